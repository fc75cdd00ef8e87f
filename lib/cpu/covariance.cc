// The lower triangle is cut into tiles of channel pairs whose sums fit in the registers.
#include <algorithm>

#include "../paths.h"
#include "simd.h"

namespace urglq::URGLQ_PATH {
namespace {

constexpr int tile_rows = registers == 32 ? 4 : 3;
constexpr int tile_columns = registers == 32 ? 3 : 2;

// A float lane adds this many products before its sum moves to double precision.
// Longer runs would let the rounding of a strong jammer bury the noise.
constexpr std::size_t run_samples = 64 * samples_per_register;

// Part of a window: whole registers from `streams`, then the zero-padded `rest` if there is one.
struct Run {
    const Sample* next_stream() { return streams[fetched++ % channels]; }

    const Sample* streams[max_channels];
    Floats rest[max_channels];
    std::size_t whole;
    bool has_rest;
    int channels;
    int fetched;
    std::complex<double>* sums;    // of products
    std::complex<double>* totals;  // of samples
};

template <int rows, int columns, bool on_diagonal>
void add_tile(Run& run, int row, int column) {
    Floats real[rows][columns] = {}, imag[rows][columns] = {}, total[columns] = {};
    auto add_products = [&](auto samples_of) __attribute__((always_inline)) {
#pragma GCC unroll 4
        for (int j = 0; j < columns; ++j) {
            const Floats right = samples_of(column + j), swapped = swap_iq(right);
            if (on_diagonal) total[j] += right;
#pragma GCC unroll 4
            for (int i = on_diagonal ? j : 0; i < rows; ++i) {
                const Floats left = samples_of(row + i);
                real[i][j] += left * right;
                if (!on_diagonal || i != j) imag[i][j] += left * swapped;
            }
        }
    };
    // Each tile fetches two channels' next run, which spreads the wait for memory over the arithmetic.
    // A single tile reads at an even pace already, and narrower registers lose more than they gain.
    const bool fetches = lanes == 16 && run.channels > tile_rows;
    const Sample *first = fetches ? run.next_stream() : nullptr, *second = fetches ? run.next_stream() : nullptr;
    if (run.has_rest) add_products([&](int channel) { return run.rest[channel]; });
    for (std::size_t n = 0; n < run.whole; n += samples_per_register) {
        add_products([&](int channel) { return load(run.streams[channel] + n); });
        if (fetches) {
            prefetch(first + n, run_samples);
            prefetch(second + n, run_samples);
        }
    }

#pragma GCC unroll 4
    for (int j = 0; j < columns; ++j) {
        if (on_diagonal && run.totals) run.totals[column + j] += std::complex<double>(sum_samples(total[j]));
#pragma GCC unroll 4
        for (int i = on_diagonal ? j : 0; i < rows; ++i) {
            // The real part is I I + Q Q, and the imaginary part Q I - I Q.
            const Floats crossed = swap_iq(blend_iq(imag[i][j], real[i][j]));
            const Sample sum = sum_samples(blend_iq(real[i][j], imag[i][j]) + conjugate(crossed));
            run.sums[(row + i) * run.channels + column + j] += std::complex<double>(sum);
        }
    }
}

template <int rows, int columns = tile_columns>
void add_left_of_diagonal(Run& run, int row, int column) {
    for (; column + columns <= row; column += columns) add_tile<rows, columns, false>(run, row, column);
    if constexpr (columns > 1) add_left_of_diagonal<rows, columns - 1>(run, row, column);
}

// The band of fewer rows goes first, where it has nothing to its left.
template <int rows = tile_rows - 1>
void add_short_band(Run& run) {
    if (run.channels % tile_rows == rows) add_tile<rows, rows, true>(run, 0, 0);
    if constexpr (rows > 1) add_short_band<rows - 1>(run);
}

void add_run(Run& run) {
    add_short_band(run);
    for (int row = run.channels % tile_rows; row < run.channels; row += tile_rows) {
        add_tile<tile_rows, tile_rows, true>(run, row, row);
        add_left_of_diagonal<tile_rows>(run, row, 0);
    }
}

void scale_and_mirror(std::complex<double>* sums, int channels, double scale) {
    for (int i = 0; i < channels; ++i) {
        for (int j = 0; j <= i; ++j) {
            const std::complex<double> mean = sums[i * channels + j] * scale;
            sums[j * channels + i] = std::conj(mean);
            sums[i * channels + j] = mean;
        }
    }
}

Extremes find_extremes(const Sample* samples, std::size_t count) {
    const std::size_t whole = count - count % samples_per_register;
    const float *rest = reinterpret_cast<const float*>(samples + whole), *end = rest + 2 * (count - whole);
    Floats low = Floats{} + samples->real(), high = low;
    for (std::size_t n = 0; n < whole; n += samples_per_register) {
        low = lesser(low, load(samples + n));
        high = greater(high, load(samples + n));
    }
    Extremes found = {fold<lesser>(low), fold<greater>(high), 0, 0};
    for (const float* value = rest; value < end; ++value) {
        found.lowest = std::min(found.lowest, *value);
        found.highest = std::max(found.highest, *value);
    }
    Floats at_low = {}, at_high = {};
    for (std::size_t n = 0; n < whole; n += samples_per_register) {
        at_low = load(samples + n) == found.lowest ? at_low + 1.0f : at_low;
        at_high = load(samples + n) == found.highest ? at_high + 1.0f : at_high;
    }
    found.at_lowest = fold<plus>(at_low) + std::count(rest, end, found.lowest);
    found.at_highest = fold<plus>(at_high) + std::count(rest, end, found.highest);
    return found;
}

void measure_window(const Sample* const* streams, int channels, std::size_t first, std::size_t snapshots,
                    std::complex<double>* covariance, std::complex<double>* means) {
    Run run;
    run.channels = channels;
    run.sums = covariance;
    run.totals = means;
    std::fill_n(covariance, channels * channels, 0.0);
    if (means) std::fill_n(means, channels, 0.0);
    for (std::size_t start = 0; start < snapshots; start += run_samples) {
        const std::size_t length = std::min(run_samples, snapshots - start), rest = length % samples_per_register;
        run.whole = length - rest;
        run.has_rest = rest > 0;
        for (int channel = 0; channel < channels; ++channel) {
            run.streams[channel] = streams[channel] + first + start;
            if (rest) run.rest[channel] = load_part(run.streams[channel] + run.whole, rest);
        }
        run.fetched = 0;
        add_run(run);
    }
    scale_and_mirror(covariance, channels, 1.0 / snapshots);
    for (int channel = 0; means && channel < channels; ++channel) means[channel] *= 1.0 / snapshots;
}

}  // namespace

void measure(const Sample* const* streams, int channels, std::size_t snapshots, std::size_t windows,
             std::complex<double>* covariances, std::complex<double>* means, Extremes* extremes) {
    for (std::size_t window = 0; window < windows; ++window) {
        if (covariances)
            measure_window(streams, channels, window * snapshots, snapshots, covariances + window * channels * channels,
                           means ? means + window * channels : nullptr);
        for (int channel = 0; extremes && channel < channels; ++channel)
            *extremes++ = find_extremes(streams[channel] + window * snapshots, examined_samples(snapshots));
    }
}

}  // namespace urglq::URGLQ_PATH
