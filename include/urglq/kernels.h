// The per-sample work: covariances, and applying weights.
#pragma once

#include <complex>
#include <cstddef>

namespace urglq {

constexpr int max_channels = 64;

// The instruction set in use: "avx512", "avx2" or "portable". It is the best that the CPU has,
// unless the URGLQ_CPU variable names a lesser one.
const char* cpu_path();

// One covariance R[i][j] = mean(x_i conj(x_j)) for each of `windows` runs of `snapshots` samples.
// `out` takes windows x channels x channels values, row by row.
// Throws std::invalid_argument for sizes out of range, as apply_weights does.
void covariances(const std::complex<float>* const* streams, int channels, std::size_t snapshots, std::size_t windows,
                 std::complex<double>* out);

// The rails of one channel's I and Q values, and how many values sit on each. Many do when a converter clips.
struct Extremes {
    float lowest, highest, at_lowest, at_highest;
};

// Extremes are of this many samples from the start of a window, which keeps them cheap.
constexpr std::size_t examined_samples(std::size_t snapshots) {
    return snapshots < 64 ? snapshots : snapshots < 1024 ? 64 : snapshots / 16;
}

// The covariances, and from the same pass windows x channels `means` and `extremes`. Each may be null, but
// the means need the covariances. The mean is not taken out of the covariance.
void measure(const std::complex<float>* const* streams, int channels, std::size_t snapshots, std::size_t windows,
             std::complex<double>* covariances, std::complex<double>* means, Extremes* extremes);

// out = w^H x for `count` samples, moving on to the next `channels` weights every `snapshots` samples.
// Outputs that are not finite become zero; the result is their number.
std::size_t apply_weights(const std::complex<float>* const* streams, int channels, const std::complex<float>* weights,
                          std::size_t snapshots, std::size_t count, std::complex<float>* out);

}  // namespace urglq
