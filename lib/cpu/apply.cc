// y = w^H x. Every sample goes through the same arithmetic, so the result does not depend on how a stream is cut.
#include <algorithm>
#include <cmath>

#include "../paths.h"
#include "simd.h"

namespace urglq::URGLQ_PATH {
namespace {

constexpr int unrolled = 4;           // independent sums, enough to hide the latency of a multiply-add
constexpr int followed_streams = 16;  // by the processor, without help
constexpr std::size_t ahead = 128;

// Writes `width` registers, or with `partial` only `count` samples. Returns zeros unless an output is not finite.
template <int width, bool partial = false>
Floats combine(const Sample* const* streams, int channels, const Sample* weights, std::size_t at, Sample* out,
               std::size_t count = samples_per_register) {
    Floats by_real[width] = {}, by_imag[width] = {}, check = {};
    for (int channel = 0; channel < channels; ++channel) {
#pragma GCC unroll 4
        for (int k = 0; k < width; ++k) {
            const Sample* from = streams[channel] + at + k * samples_per_register;
            const Floats x = partial ? load_part(from, count) : load(from);
            if (channels > followed_streams) prefetch(from, ahead);
            by_real[k] += x * weights[channel].real();
            by_imag[k] += x * weights[channel].imag();
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < width; ++k) {
        const Floats y = by_real[k] + conjugate(swap_iq(by_imag[k]));
        store(out + at + k * samples_per_register, y, count);
        check += y * 0.0f;
    }
    return check;
}

std::size_t zero_non_finite(Sample* samples, std::size_t count) {
    std::size_t zeroed = 0;
    for (std::size_t n = 0; n < count; ++n) {
        if (std::isfinite(samples[n].real()) && std::isfinite(samples[n].imag())) continue;
        samples[n] = 0;
        ++zeroed;
    }
    return zeroed;
}

}  // namespace

std::size_t apply_weights(const Sample* const* streams, int channels, const Sample* weights, std::size_t snapshots,
                          std::size_t count, Sample* out) {
    Floats check = {};
    for (std::size_t at = 0; at < count; weights += channels) {
        const std::size_t end = at + std::min(snapshots, count - at);
        for (; at + unrolled * samples_per_register <= end; at += unrolled * samples_per_register)
            check += combine<unrolled>(streams, channels, weights, at, out);
        for (; at + samples_per_register <= end; at += samples_per_register)
            check += combine<1>(streams, channels, weights, at, out);
        if (at < end) check += combine<1, true>(streams, channels, weights, at, out, end - at);
        at = end;
    }
    return sum_samples(check) == Sample(0) ? 0 : zero_non_finite(out, count);
}

}  // namespace urglq::URGLQ_PATH
