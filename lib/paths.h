// The sources in cpu/ are compiled once per instruction set, each time into the namespace URGLQ_PATH.
#pragma once

#include "urglq/kernels.h"
#include "urglq/solver.h"

namespace urglq {

using Measure = decltype(measure);
using ApplyWeights = decltype(apply_weights);
using Solve = decltype(solve);

namespace portable {
Measure measure;
ApplyWeights apply_weights;
Solve solve;
}  // namespace portable

namespace avx2 {
Measure measure;
ApplyWeights apply_weights;
Solve solve;
}  // namespace avx2

// The solver's matrices are too small to gain from wider vectors.
namespace avx512 {
Measure measure;
ApplyWeights apply_weights;
}  // namespace avx512

}  // namespace urglq
