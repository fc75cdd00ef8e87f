// The filter bank: an extension of its own, so that the other kernels load without FFTW.
// The twin is python/urglq/kernels/plain_bands.py, and python/urglq/kernels/bands.py has the equations.
#include <atomic>
#include <cmath>
#include <string>

#include "../buffers.h"
#include "../threads.h"
#include "fft.h"
#include "loops.h"
#include "spread.h"

namespace urglq::binding {

template <>
inline constexpr const char* format<float> = "f";
template <>
inline constexpr const char* format<int> = "i";

namespace {

using std::size_t;

constexpr size_t fft_cost = 8;  // over that of the cheapest kernel

const BandLoops& loops() {
#ifdef URGLQ_X86_PATHS
    static const std::string path = cpu_path();
    if (path != "portable") return path == "avx2" ? avx2::band_loops : avx512::band_loops;
#endif
    return portable::band_loops;
}

void require(bool holds, const char* message) {
    if (!holds) throw py::value_error(message);
}

bool is_power_of_two(size_t value) { return value && !(value & (value - 1)); }

// Turns frames into one short stream for each band and channel, which the covariance kernel then measures.
class Analyser {
public:
    Analyser(size_t channels, size_t bands, const float* taper)
        : channels_(channels),
          bands_(bands),
          batch_(std::clamp<size_t>(512 / bands, 8, 64)),
          pass_(std::clamp<size_t>(samples_in_cache / (channels * bands) / 64 * 64, 64, 512)),
          stride_(pass_ + 8),  // a power of two would put every band in one set of the cache
          taper_(taper),
          fft_(bands, FFTW_FORWARD, batch_, stride_),
          folded_(batch_ * bands),
          spectra_(channels * bands * stride_),
          found_(channels * (channels + 1)) {}

    // For each band, adds `scale` times the sums of z z^H and then of z, over `frames` frames from sample `start`.
    void add(const Sample* const* streams, size_t start, size_t frames, double scale, Complex* sums) {
        for (size_t done = 0; done < frames; done += pass_) {
            const size_t count = std::min(pass_, frames - done);
            auto is_silent = [&](const Sample* x) { return are_zero(x + start + done * bands_, (count + 1) * bands_); };
            if (std::all_of(streams, streams + channels_, is_silent)) continue;
            for (size_t m = 0; m < channels_; ++m)
                transform(streams[m] + start + done * bands_, count, spectra_ + m * bands_ * stride_);
            for (size_t band = 0; band < bands_; ++band) {
                const Sample* rows[max_channels];
                for (size_t m = 0; m < channels_; ++m) rows[m] = spectra_ + (m * bands_ + band) * stride_;
                measure(rows, channels_, count, 1, found_.data(), &found_[channels_ * channels_], nullptr);
                for (size_t k = 0; k < found_.size(); ++k)
                    sums[band * found_.size() + k] += found_[k] * (count * scale);
            }
        }
    }

private:
    static constexpr size_t samples_in_cache = 1 << 15;

    void transform(const Sample* samples, size_t frames, Sample* out) {
        for (size_t done = 0; done < frames; done += batch_) {
            loops().fold_frames(samples + done * bands_, taper_, bands_, std::min(batch_, frames - done), folded_);
            fft_(folded_, out + done);
        }
    }

    const size_t channels_, bands_, batch_, pass_, stride_;
    const float* taper_;
    const Fft fft_;
    const Scratch folded_, spectra_;
    std::vector<Complex> found_;
};

// `sums` is windows x parts x bands x (M + 1) x M, and zero: the parts of a window add up to its covariances and means.
void measure_bands(const py::list& streams, size_t snapshots, size_t windows, size_t parts, py::handle taper,
                   py::handle sums, size_t threads) {
    const Streams input(streams, windows * snapshots, snapshots);
    const Buffer<const float> shape(taper);
    const Buffer<Complex> output(sums);
    const size_t channels = streams.size(), bands = shape.size() / 4, size = bands * channels * (channels + 1);
    require(is_power_of_two(bands) && snapshots >= 2 * bands && channels <= max_channels, "a size is out of range");
    const size_t frames = snapshots / bands - 1;
    Complex* out = output.first(windows * parts * size);
    const py::gil_scoped_release released;
    share(windows * parts, fft_cost * channels * windows * snapshots, threads, [&](size_t task, size_t end) {
        Analyser analyser(channels, bands, shape.first(4 * bands));
        for (; task < end; ++task) {
            const size_t first = frames * (task % parts) / parts, last = frames * (task % parts + 1) / parts;
            analyser.add(input.pointers.data(), task / parts * snapshots + first * bands, last - first, 1.0 / frames,
                         out + task * size);
        }
    });
}

void find_extremes(const py::list& streams, size_t snapshots, size_t windows, py::handle extremes) {
    const Streams input(streams, windows * snapshots, snapshots);
    const Buffer<Extremes> rails(extremes);
    const size_t channels = streams.size();
    const py::gil_scoped_release released;
    measure(input.pointers.data(), channels, snapshots, windows, nullptr, nullptr, rails.first(windows * channels));
}

void remove_spread(py::handle covariances, size_t bands, size_t channels, double factor, double least,
                   double most_unlike, py::handle out) {
    const Buffer<const Complex> input(covariances);
    const Buffer<Complex> output(out);
    const size_t size = bands * channels * channels, count = input.size();
    require(size && count % size == 0, "a size is out of range");
    const py::gil_scoped_release released;
    for (size_t at = 0; at < count; at += size)
        without_spread(input.first(count) + at, bands, channels, factor, least, most_unlike, output.first(count) + at);
}

// What the filter reads: each channel's `kept` earlier samples, and then its stream.
struct Joined {
    void copy(size_t channel, size_t start, size_t count, Sample* to) const {
        const size_t old = start < kept ? std::min(count, kept - start) : 0;
        if (old) std::copy_n(past + channel * kept + start, old, to);
        if (old < count) std::copy_n(streams[channel] + (start + old - kept), count - old, to + old);
    }

    const Sample* near(size_t channel, size_t start) const { return streams[channel] + (std::max(start, kept) - kept); }

    bool is_silent(size_t channel, size_t start, size_t count) const {
        const size_t old = start < kept ? std::min(count, kept - start) : 0;
        return (!old || are_zero(past + channel * kept + start, old)) && are_zero(near(channel, start), count - old);
    }

    const Sample* past;
    size_t kept;
    const Sample* const* streams;
};

// Overlap-save, with one forward transform of each channel for all beams.
class Convolver {
public:
    Convolver(size_t channels, size_t beams, size_t bands, size_t size)
        : channels_(channels),
          beams_(beams),
          bands_(bands),
          size_(size),
          forward_(size, FFTW_FORWARD),
          backward_(size, FFTW_BACKWARD),
          responses_(beams * channels * size),
          sums_(beams * size),
          time_(size),
          spectrum_(size) {}

    void set_taps(const Sample* taps) {
        const size_t length = 2 * bands_ - 1;
        for (size_t k = 0; k < beams_ * channels_; ++k, taps += length) {
            std::fill_n(&time_[0], size_, Sample());
            for (size_t t = 0; t < length; ++t) time_[t + 1] = taps[t] / float(size_);
            forward_(time_, responses_ + k * size_);
        }
    }

    // `count` outputs of each beam, `apart` from the next beam's. Returns how many samples had to become zero.
    size_t run(const Joined& input, size_t start, size_t count, Sample* out, size_t apart) {
        size_t silent = 0;
        while (silent < channels_ && input.is_silent(silent, start, count + 2 * bands_)) ++silent;
        if (silent == channels_) silence(count, out, apart);
        if (silent == channels_ || attempt(input, start, count, out, apart, {})) return 0;
        // One bad sample has spoilt the whole transform. Leave that instant out of every channel, so that nulls hold.
        std::vector<bool> bad(count + 2 * bands_);
        for (size_t m = 0; m < channels_; ++m) {
            input.copy(m, start, bad.size(), time_);
            for (size_t n = 0; n < bad.size(); ++n) bad[n] = bad[n] || !(std::abs(time_[n]) < largest_sample);
        }
        if (attempt(input, start, count, out, apart, bad))
            return std::count(bad.begin() + bands_, bad.end() - bands_, true);
        silence(count, out, apart);
        return count;
    }

private:
    static constexpr float largest_sample = 1e30f;

    void silence(size_t count, Sample* out, size_t apart) const {
        for (size_t beam = 0; beam < beams_; ++beam) std::fill_n(out + beam * apart, count, Sample());
    }

    bool attempt(const Joined& input, size_t start, size_t count, Sample* out, size_t apart,
                 const std::vector<bool>& bad) {
        const size_t length = count + 2 * bands_;
        for (size_t m = 0; m < channels_; ++m) {
            input.copy(m, start, length, time_);
            std::fill(time_ + length, time_ + size_, Sample());
            for (size_t n = 0; n < bad.size(); ++n)
                if (bad[n]) time_[n] = 0;
            forward_(time_, spectrum_);
            for (size_t beam = 0; beam < beams_; ++beam)
                loops().multiply_add(spectrum_, responses_ + (beam * channels_ + m) * size_, size_, m == 0,
                                     sums_ + beam * size_, input.near(m, start + count));
        }
        for (size_t beam = 0; beam < beams_; ++beam) {
            backward_(sums_ + beam * size_, time_);
            if (!loops().all_finite(time_ + 2 * bands_, count)) return false;
            std::copy_n(time_ + 2 * bands_, count, out + beam * apart);
        }
        return true;
    }

    const size_t channels_, beams_, bands_, size_;
    const Fft forward_, backward_;
    const Scratch responses_, sums_, time_, spectrum_;
};

// Segment k is outputs edges[k] to edges[k + 1], by set sets[k] of `taps`, which is sets x beams x M x (2 bands - 1).
// Output n lies at input n + bands. Returns how many samples had to become zero.
size_t filter_segments(py::handle past, const py::list& streams, py::handle taps, py::handle edges, py::handle sets,
                       size_t beams, size_t bands, size_t size, py::handle out, size_t threads) {
    const Buffer<const Sample> earlier(past), filters(taps);
    const Buffer<const int> edge_buffer(edges), set_buffer(sets);
    const Buffer<Sample> output(out);
    require(!streams.empty() && beams && bands && size >= 8 && is_power_of_two(size), "a size is out of range");
    const size_t channels = streams.size(), kept = earlier.size() / channels, segments = set_buffer.size(),
                 count = output.size() / beams, set_size = beams * channels * (2 * bands - 1);
    const Streams input(streams, std::max(count + 2 * bands, kept) - kept, 1);
    const int *edge = edge_buffer.first(segments + 1), *set = set_buffer.first(segments);
    for (size_t k = 0; k < segments; ++k) {
        require(0 <= edge[k] && edge[k] <= edge[k + 1] && size_t(edge[k + 1]) <= count &&
                    edge[k + 1] - edge[k] + 2 * bands <= size && size_t(set[k]) < filters.size() / set_size,
                "a segment is out of range");
    }
    const Joined joined = {earlier.first(channels * kept), kept, input.pointers.data()};
    std::atomic<size_t> zeroed = 0;
    const py::gil_scoped_release released;
    share(segments, fft_cost * (channels + beams) * count, threads, [&](size_t first, size_t end) {
        Convolver convolver(channels, beams, bands, size);
        for (size_t k = first; k < end; ++k) {
            if (k == first || set[k] != set[k - 1]) convolver.set_taps(filters.first(set_size) + set[k] * set_size);
            zeroed += convolver.run(joined, edge[k], edge[k + 1] - edge[k], output.first(count) + edge[k], count);
        }
    });
    return zeroed;
}

}  // namespace
}  // namespace urglq::binding

PYBIND11_MODULE(_native_bands, module) {
    module.def("measure_bands", urglq::binding::measure_bands);
    module.def("find_extremes", urglq::binding::find_extremes);
    module.def("without_spread", urglq::binding::remove_spread);
    module.def("filter_segments", urglq::binding::filter_segments);
}
