// The sources in cpu/ are compiled once per instruction set, each time into the namespace URGLQ_PATH.
#pragma once

#include "urglq/kernels.h"
#include "urglq/solver.h"

namespace urglq {

using Measure = decltype(measure);
using ApplyWeights = decltype(apply_weights);
using MakeTracker = decltype(Tracker::make);

// Throws std::invalid_argument for settings out of range.
void check(const Settings& settings);

std::size_t channels_of(const Settings& settings);

namespace portable {
Measure measure;
ApplyWeights apply_weights;
MakeTracker make_tracker;
}  // namespace portable

namespace avx2 {
Measure measure;
ApplyWeights apply_weights;
MakeTracker make_tracker;
}  // namespace avx2

// The solver's matrices are too small to gain from wider vectors.
namespace avx512 {
Measure measure;
ApplyWeights apply_weights;
}  // namespace avx512

}  // namespace urglq
