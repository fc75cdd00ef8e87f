// The Python extension. It takes plain buffers and writes into the caller's, so it depends on no version of NumPy.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <map>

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

std::vector<double> doubles(py::handle values) {
    const Buffer<const double> buffer(values);
    const double* start = buffer.first(buffer.size());
    return {start, start + buffer.size()};
}

urglq::Settings make_settings(const std::string& method, py::handle phase_terms, double look,
                              std::optional<std::vector<double>> interferers, double snapshots, double half_width,
                              py::handle nodes, py::handle node_weights) {
    const std::vector<double> flat = doubles(phase_terms);
    std::vector<std::array<double, 3>> terms(flat.size() / 3);
    for (std::size_t m = 0; m < terms.size(); ++m) terms[m] = {flat[3 * m], flat[3 * m + 1], flat[3 * m + 2]};
    return {methods.at(method), std::move(terms), look,           std::move(interferers),
            snapshots,          half_width,       doubles(nodes), doubles(node_weights)};
}

void solve(const urglq::Settings& settings, py::handle covariances, py::handle weights, py::handle health) {
    const Buffer<const Complex> input(covariances);
    const Buffer<Complex> output(weights);
    const Buffer<urglq::Health> verdicts(health);
    const std::size_t windows = verdicts.size(), channels = settings.phase_terms.size();
    const py::gil_scoped_release released;
    urglq::solve(settings, input.first(windows * channels * channels), windows, output.first(windows * channels),
                 verdicts.first(windows));
}

// The three kernels in turn, on a few windows at a time so that those stay in the cache. The rounding between them
// is that of the blocks' streams. False as soon as anything is out of the ordinary: the caller then starts again.
bool beamform(const urglq::Settings& settings, const py::list& streams, py::handle covariances, py::handle means,
              py::handle extremes, py::handle weights, py::handle out) {
    constexpr std::size_t samples_in_cache = 1 << 14;
    constexpr double largest_power = 1e30;
    const Buffer<Complex> matrices(covariances), offsets(means);
    const Buffer<urglq::Extremes> rails(extremes);
    const Buffer<Sample> rows(weights), beam(out);
    const std::size_t channels = settings.phase_terms.size(), snapshots = settings.snapshots,
                      area = channels * channels;
    Streams input(streams, beam.size(), snapshots);
    if (input.pointers.size() != channels) throw py::value_error("there must be one stream for each element");
    const std::size_t windows = beam.size() / snapshots, group = samples_in_cache / (channels * snapshots) + 1;
    const py::gil_scoped_release released;
    std::vector<Sample> narrow(group * area);
    std::vector<Complex> rounded(group * area), solved(group * channels);
    std::vector<urglq::Health> health(group, urglq::Health::good);
    for (std::size_t done = 0; done < windows; done += group) {
        const std::size_t count = std::min(group, windows - done);
        Complex* matrix = matrices.first(windows * area) + done * area;
        Sample* row = rows.first(windows * channels) + done * channels;
        Complex* mean = offsets.first(windows * channels) + done * channels;
        urglq::measure(input.pointers.data(), channels, snapshots, count, matrix, mean,
                       rails.first(windows * channels) + done * channels);
        for (std::size_t k = 0; k < count * area; ++k) {
            if (!(matrix[k].real() < largest_power)) return false;
            narrow[k] = Sample(matrix[k]);
        }
        std::copy(narrow.begin(), narrow.end(), rounded.begin());
        urglq::solve(settings, rounded.data(), count, solved.data(), health.data());
        if (std::count(health.begin(), health.end(), urglq::Health::good) != std::ptrdiff_t(group)) return false;
        std::transform(solved.data(), solved.data() + count * channels, row,
                       [](Complex value) { return Sample(value); });
        Sample* to = beam.first(windows * snapshots) + done * snapshots;
        if (urglq::apply_weights(input.pointers.data(), channels, row, snapshots, count * snapshots, to)) return false;
        for (const Sample*& stream : input.pointers) stream += count * snapshots;
    }
    return true;
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    py::list names;
    for (const auto& method : methods) names.append(method.first);
    module.attr("METHODS") = names;
    module.attr("CPU_PATH") = urglq::cpu_path();
    module.def("measure", measure);
    module.def("apply_weights", apply_weights);
    py::class_<urglq::Settings>(module, "Solver", py::module_local())
        .def(py::init(&make_settings))
        .def("solve", solve)
        .def("beamform", beamform);
}
