// The filter bank's loops around the FFT. cpu/bands.cc is compiled once per instruction set.
#pragma once

#include <complex>
#include <cstddef>

namespace urglq {

struct BandLoops {
    // For each of `frames` frames of 2 x `bands` samples, `bands` apart: out[t] = g[t] x[t] + g[t + bands] x[t +
    // bands]. `taper` holds each value of g twice, for I and Q.
    void (*fold_frames)(const std::complex<float>* samples, const float* taper, std::size_t bands, std::size_t frames,
                        std::complex<float>* out);
    // sum += a b, or with `first` sum = a b. `count` is a multiple of 8. As many samples at `next` are fetched.
    void (*multiply_add)(const std::complex<float>* a, const std::complex<float>* b, std::size_t count, bool first,
                         std::complex<float>* sum, const std::complex<float>* next);
    bool (*all_finite)(const std::complex<float>* samples, std::size_t count);
};

namespace portable {
extern const BandLoops band_loops;
}
namespace avx2 {
extern const BandLoops band_loops;
}
namespace avx512 {
extern const BandLoops band_loops;
}

}  // namespace urglq
