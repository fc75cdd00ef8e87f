// The Python extension. It takes plain buffers and writes into the caller's, so it depends on no version of NumPy.
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <map>

#include "bands/trackers.h"
#include "buffers.h"

namespace {

using namespace urglq::binding;

const std::map<std::string, urglq::Method> methods = {{"urglq", urglq::Method::published},
                                                      {"urglq-refined", urglq::Method::refined}};

void measure(const py::list& streams, std::size_t snapshots, std::size_t windows, py::handle covariances,
             py::handle means, py::handle extremes) {
    const Streams input(streams, windows * snapshots, snapshots);
    const Buffer<Complex> matrices(covariances), offsets(means);
    const Buffer<urglq::Extremes> rails(extremes);
    const std::size_t channels = input.pointers.size();
    const py::gil_scoped_release released;
    urglq::measure(input.pointers.data(), channels, snapshots, windows, matrices.first(windows * channels * channels),
                   offsets.first(windows * channels), rails.first(windows * channels));
}

std::size_t apply_weights(const py::list& streams, py::handle weights, std::size_t snapshots, py::handle out) {
    const Buffer<Sample> output(out);
    const Buffer<const Sample> rows(weights);
    const std::size_t count = output.size(), channels = streams.size();
    const Streams input(streams, count, snapshots);
    const std::size_t windows = count ? (count - 1) / snapshots + 1 : 0;
    const py::gil_scoped_release released;
    return urglq::apply_weights(input.pointers.data(), channels, rows.first(windows * channels), snapshots, count,
                                output.first(count));
}

// It keeps the GIL, which takes longer to get back than most gaps take to read.
bool zero_in_spans(const py::list& streams, const std::vector<std::pair<std::size_t, std::size_t>>& spans) {
    for (py::handle stream : streams) {
        const Buffer<const Sample> samples(stream);
        for (const auto& [start, stop] : spans)
            if (start < stop && !are_zero(samples.first(stop) + start, stop - start)) return false;
    }
    return true;
}

std::vector<double> doubles(py::handle values) {
    const Buffer<const double> buffer(values);
    const double* start = buffer.first(buffer.size());
    return {start, start + buffer.size()};
}

std::vector<std::array<double, 3>> triples(py::handle values) {
    const std::vector<double> flat = doubles(values);
    std::vector<std::array<double, 3>> rows(flat.size() / 3);
    for (std::size_t m = 0; m < rows.size(); ++m) rows[m] = {flat[3 * m], flat[3 * m + 1], flat[3 * m + 2]};
    return rows;
}

urglq::Settings make_settings(const std::string& method, py::handle phase_terms,
                              const std::vector<std::array<double, 2>>& looks,
                              std::optional<std::vector<double>> interferers, double snapshots, double half_width,
                              py::handle nodes, py::handle node_weights, py::handle positions, py::handle axes,
                              double interferer_elevation) {
    urglq::Settings settings;
    settings.method = methods.at(method), settings.snapshots = snapshots, settings.half_width = half_width;
    settings.phase_terms = triples(phase_terms), settings.positions = triples(positions), settings.axes = triples(axes);
    settings.look = looks.at(0)[0], settings.elevation = looks[0][1];
    settings.more_looks.assign(looks.begin() + 1, looks.end());
    settings.interferers = std::move(interferers), settings.interferer_elevation = interferer_elevation;
    settings.nodes = doubles(nodes), settings.node_weights = doubles(node_weights);
    return settings;
}

std::size_t channels_of(const urglq::Tracker& tracker) { return tracker.settings().positions.size(); }

std::size_t row_size(const urglq::Tracker& tracker) {
    return channels_of(tracker) * (1 + tracker.settings().more_looks.size());
}

void update(urglq::Tracker& tracker, py::handle covariances, py::handle means, py::handle weights, py::handle health) {
    const Buffer<const Complex> input(covariances);
    const Buffer<Complex> output(weights);
    const Buffer<urglq::Health> verdicts(health);
    std::optional<Buffer<const Complex>> offsets;
    if (!means.is_none()) offsets.emplace(means);
    const std::size_t windows = verdicts.size(), channels = channels_of(tracker), row = row_size(tracker);
    const Complex *matrix = input.first(windows * channels * channels),
                  *mean = offsets ? offsets->first(windows * channels) : nullptr;
    Complex* rows = output.first(windows * row);
    const py::gil_scoped_release released;
    for (std::size_t k = 0; k < windows; ++k)
        verdicts.first(windows)[k] =
            tracker.update(matrix + k * channels * channels, mean ? mean + k * channels : nullptr, rows + k * row);
}

void expect(urglq::Tracker& tracker, std::size_t beam, py::handle response) {
    if (response.is_none()) return tracker.expect(beam, nullptr);
    tracker.expect(beam, Buffer<const Complex>(response).first(channels_of(tracker)));
}

bool current_weights(urglq::Tracker& tracker, py::handle weights) {
    tracker.weights(Buffer<Complex>(weights).first(row_size(tracker)));
    return tracker.findings();
}

// As nested tuples, in the order of the structs' members.
py::object findings(urglq::Tracker& tracker) {
    const urglq::Findings* found = tracker.findings();
    if (!found) return py::none();
    py::list beams;
    for (const urglq::Beam& beam : found->beams) {
        py::list parts;
        for (const urglq::Component& part : beam.components)
            parts.append(py::make_tuple(int(part.kind), int(part.role), part.response, part.direction, part.error,
                                        part.plane_wave));
        beams.append(py::make_tuple(parts, beam.probability, beam.leakage));
    }
    return py::make_tuple(found->channels, found->gains, found->fault, found->noise_power, found->samples,
                          found->independent_samples, beams);
}

// value = value / divisor + weight * past, rounded step by step as estimator.py does: hence the scratch.
void blend(Complex* values, const Complex* past, std::size_t size, const double* terms, Complex* scratch) {
    const double divisor = terms[0], weight = terms[1];
    std::transform(past, past + size, scratch, [&](Complex value) { return value * weight; });
    std::transform(values, values + size, scratch, values, [&](Complex a, Complex b) { return a / divisor + b; });
}

// The three kernels in turn, on a few windows at a time so that those stay in the cache. The rounding between them
// is that of the blocks' streams. It stops before a window that is not usable, and returns how many it has done.
// `blends` is empty, or has blend()'s terms for each window; `past` is then the last covariance and its means.
std::size_t beamform(urglq::Tracker& tracker, const py::list& streams, py::handle covariances, py::handle means,
                     py::handle extremes, py::handle weights, py::handle health, py::handle out, py::handle blends,
                     py::handle past) {
    constexpr std::size_t samples_in_cache = 1 << 14;
    constexpr double largest_power = 1e30;
    const Buffer<Complex> matrices(covariances), offsets(means);
    const Buffer<urglq::Extremes> rails(extremes);
    const Buffer<urglq::Health> verdicts(health);
    const Buffer<Sample> rows(weights), beam(out);
    const Buffer<const double> terms(blends);
    const Buffer<const Complex> before(past);
    const std::size_t channels = channels_of(tracker), snapshots = tracker.settings().snapshots,
                      area = channels * channels;
    Streams input(streams, beam.size(), snapshots);
    if (input.pointers.size() != row_size(tracker)) throw py::value_error("there must be one beam, and all streams");
    const std::size_t windows = beam.size() / snapshots, group = samples_in_cache / (channels * snapshots) + 1;
    const py::gil_scoped_release released;
    std::vector<Sample> narrow(area);
    std::vector<Complex> rounded(area), solved(channels);
    auto is_small = [](Complex value) { return value.real() < largest_power; };
    for (std::size_t done = 0; done < windows; done += group) {
        const std::size_t count = std::min(group, windows - done);
        Complex* matrix = matrices.first(windows * area) + done * area;
        Sample* row = rows.first(windows * channels) + done * channels;
        Complex* mean = offsets.first(windows * channels) + done * channels;
        urglq::Health* verdict = verdicts.first(windows) + done;
        urglq::measure(input.pointers.data(), channels, snapshots, count, matrix, mean,
                       rails.first(windows * channels) + done * channels);
        std::size_t usable = 0;
        for (; usable < count && std::all_of(matrix, matrix + area, is_small); ++usable, matrix += area) {
            const std::size_t window = done + usable;
            if (const double* own = terms.size() ? terms.first(2 * windows) + 2 * window : nullptr; own && own[1]) {
                if (std::all_of(matrix, matrix + area, [](Complex value) { return value == 0.0; })) break;
                Complex* own_mean = mean + usable * channels;
                const Complex* first = before.first(area + channels);
                blend(matrix, window ? matrix - area : first, area, own, rounded.data());
                blend(own_mean, window ? own_mean - channels : first + area, channels, own, rounded.data());
            }
            std::transform(matrix, matrix + area, narrow.begin(), [](Complex value) { return Sample(value); });
            std::copy(narrow.begin(), narrow.end(), rounded.begin());
            verdict[usable] = tracker.update(rounded.data(), mean + usable * channels, solved.data());
            if (verdict[usable] == urglq::Health::unusable) break;
            std::transform(solved.begin(), solved.end(), row + usable * channels,
                           [](Complex value) { return Sample(value); });
        }
        Sample* to = beam.first(windows * snapshots) + done * snapshots;
        urglq::apply_weights(input.pointers.data(), channels, row, snapshots, usable * snapshots, to);
        if (usable < count) return done + usable;
        for (const Sample*& stream : input.pointers) stream += count * snapshots;
    }
    return windows;
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    py::list names;
    for (const auto& method : methods) names.append(method.first);
    module.attr("METHODS") = names;
    module.attr("CPU_PATH") = urglq::cpu_path();
    module.def("measure", measure);
    module.def("apply_weights", apply_weights);
    module.def("are_zero", zero_in_spans);
    module.def("update_each", update_each);
    py::class_<urglq::Settings>(module, "Settings", py::module_local()).def(py::init(&make_settings));
    py::class_<urglq::Tracker>(module, "Tracker", py::module_local())
        .def(py::init(&urglq::Tracker::make))
        .def("update", update)
        .def("change", &urglq::Tracker::change)
        .def("forget", &urglq::Tracker::forget)
        .def("expect", expect)
        .def("weights", current_weights)
        .def("findings", findings)
        .def("beamform", beamform);
}
