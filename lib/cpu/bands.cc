#include "../bands/loops.h"
#include "simd.h"

namespace urglq::URGLQ_PATH {
namespace {

void fold_frames(const Sample* samples, const float* taper, std::size_t bands, std::size_t frames, Sample* out) {
    const Sample* pairs = reinterpret_cast<const Sample*>(taper);
    if (bands < samples_per_register) {
        for (std::size_t n = 0, t = 0; n < frames * bands; t = ++n & (bands - 1))
            out[n] = samples[n] * pairs[t].real() + samples[n + bands] * pairs[t + bands].real();
        return;
    }
    for (std::size_t n = 0; n < frames * bands; n += samples_per_register) {
        const std::size_t t = n & (bands - 1);
        prefetch(samples + n, frames * bands + bands);  // the next call's
        store(out + n, load(samples + n) * load(pairs + t) + load(samples + n + bands) * load(pairs + t + bands));
    }
}

void multiply_add(const Sample* a, const Sample* b, std::size_t count, bool first, Sample* sum, const Sample* next) {
    for (std::size_t n = 0; n < count; n += samples_per_register) {
        prefetch(next, n);
        const Floats x = load(a + n), y = load(b + n), swapped = swap_iq(y);
        const Floats product = x * blend_iq(y, swapped) - conjugate(swap_iq(x)) * blend_iq(swapped, y);
        store(sum + n, first ? product : load(sum + n) + product);
    }
}

bool all_finite(const Sample* samples, std::size_t count) {
    const std::size_t whole = count - count % samples_per_register;
    Floats check = load_part(samples + whole, count - whole) * 0.0f;
    for (std::size_t n = 0; n < whole; n += samples_per_register) check += load(samples + n) * 0.0f;
    return fold<plus>(check) == 0;
}

}  // namespace

const BandLoops band_loops = {fold_frames, multiply_add, all_finite};

}  // namespace urglq::URGLQ_PATH
