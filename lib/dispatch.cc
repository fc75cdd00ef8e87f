// The public functions: check the arguments, then call the build that suits this CPU.
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "paths.h"

namespace urglq {
namespace {

struct Path {
    const char* name;
    Measure* measure;
    ApplyWeights* apply_weights;
    MakeTracker* make_tracker;
};

void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
}

Path choose_path() {
    const char* variable = std::getenv("URGLQ_CPU");
    const std::string limit = variable && *variable ? variable : "avx512";
    require(limit == "avx512" || limit == "avx2" || limit == "portable", "URGLQ_CPU must be avx512, avx2 or portable");
#ifdef URGLQ_X86_PATHS
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (limit == "avx512" && has_avx2 && __builtin_cpu_supports("avx512f"))
        return {"avx512", avx512::measure, avx512::apply_weights, avx2::make_tracker};
    if (limit != "portable" && has_avx2) return {"avx2", avx2::measure, avx2::apply_weights, avx2::make_tracker};
#endif
    return {"portable", portable::measure, portable::apply_weights, portable::make_tracker};
}

const Path& path() {
    static const Path chosen = choose_path();
    return chosen;
}

void check_sizes(int channels, std::size_t snapshots) {
    require(channels >= 1 && channels <= max_channels, "channels must be from 1 to 64");
    require(snapshots >= 1, "snapshots must be at least 1");
}

template <typename Values, typename Test>
bool all(const Values& values, Test test) {
    return std::all_of(values.begin(), values.end(), test);
}

using Point = std::array<double, 3>;

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

// Each element's place from the first, in wavelengths.
std::vector<Point> offsets_of(const Settings& settings) {
    const bool has_positions = !settings.positions.empty();
    const std::vector<Point>& rows = has_positions ? settings.positions : settings.phase_terms;
    const double scale = has_positions ? 1 : 1 / (2 * std::acos(-1.0));
    std::vector<Point> offsets = rows;
    for (Point& offset : offsets)
        for (int axis = 0; axis < 3; ++axis) offset[axis] = scale * (offset[axis] - rows[0][axis]);
    return offsets;
}

void check_extent(const Settings& settings) {
    double extent = 0, depth = 0;  // the second: out of the axes' span
    for (const Point& offset : offsets_of(settings)) {
        double outside = dot(offset, offset);
        for (const Point& axis : settings.axes) outside -= std::pow(dot(offset, axis), 2);
        for (double part : offset) extent = std::max(extent, std::abs(part));
        depth = std::max(depth, std::sqrt(std::abs(outside)));
    }
    // Sub-bands keep their array's axes, and may scale it beyond the limits.
    const double slack = settings.axes.empty() ? 1 + 1e-9 : 1e3;
    require(extent >= 1e-4 / slack && extent <= 1000 * slack,
            "phase_terms or positions must span 0.0001 to 1000 wavelengths");
    require(settings.axes.empty() || settings.positions.empty() || depth <= 0.01 * std::max(extent, 1.0),
            "axes must span the positions");
}

void check_geometry(const Settings& settings) {
    const std::size_t channels = channels_of(settings);
    require(channels >= 2 && channels <= max_channels, "phase_terms or positions must hold 2 to 64 elements");
    auto is_finite = [](const auto& row) { return std::isfinite(row[0] + row[1] + row[2]); };
    require(all(settings.phase_terms, is_finite), "phase_terms must be finite");
    require(all(settings.positions, is_finite), "positions must be finite");
    require(settings.axes.size() <= 3, "axes must hold at most 3 vectors");
    for (const auto& first : settings.axes) {
        for (const auto& second : settings.axes)
            require(std::abs(dot(first, second) - (&first == &second)) < 1e-6, "axes must be orthonormal");
    }
    check_extent(settings);
    if (settings.method == Method::refined) return;
    require(settings.phase_terms.size() == channels, "the published method needs phase_terms for every element");
    require(settings.more_looks.empty(), "more_looks needs the refined method");
}

void check_directions(const Settings& settings) {
    // A line lies along x. The third of the phase_terms is no place, but a phase that no direction changes.
    auto is_along_x = [&](const Point& offset) {
        return offset[1] == 0 && (settings.positions.empty() || offset[2] == 0);
    };
    const bool is_line = settings.axes.size() <= 1 && all(offsets_of(settings), is_along_x);
    auto is_angle = [&](double angle) { return std::abs(angle) <= (is_line ? 90 : 360); };
    auto is_elevation = [](double angle) { return std::abs(angle) <= 90; };
    require(is_angle(settings.look), "look must be from -90 to 90 degrees on a line, else from -360 to 360");
    require(
        !settings.interferers || (settings.interferers->size() <= max_channels && all(*settings.interferers, is_angle)),
        "interferers must list 0 to 64 angles, from -90 to 90 degrees on a line, else from -360 to 360");
    require(is_elevation(settings.elevation) && is_elevation(settings.interferer_elevation),
            "elevation and interferer_elevation must be from -90 to 90 degrees");
    require(all(settings.more_looks, [&](const auto& look) { return is_angle(look[0]) && is_elevation(look[1]); }),
            "more_looks must hold angles in the ranges of look and elevation");
}

}  // namespace

std::size_t channels_of(const Settings& settings) {
    return (settings.positions.empty() ? settings.phase_terms : settings.positions).size();
}

void check(const Settings& settings) {
    require(settings.method == Method::published || settings.method == Method::refined,
            "method must be published or refined");
    check_geometry(settings);
    check_directions(settings);
    require(settings.snapshots >= 1 && settings.snapshots <= 1e15, "snapshots must be from 1 to 1e15");
    require(settings.half_width >= 0.01 && settings.half_width <= 90, "half_width must be from 0.01 to 90 degrees");
    require(settings.nodes.size() == settings.node_weights.size(), "nodes and node_weights must be equally long");
    require(!settings.nodes.empty() && settings.nodes.size() <= 256 &&
                all(settings.nodes, [](double node) { return std::abs(node) <= 1; }),
            "nodes must hold 1 to 256 values from -1 to 1");
    require(all(settings.node_weights, [](double weight) { return weight > 0 && std::isfinite(weight); }),
            "node_weights must be finite and above 0");
}

const char* cpu_path() { return path().name; }

void covariances(const std::complex<float>* const* streams, int channels, std::size_t snapshots, std::size_t windows,
                 std::complex<double>* out) {
    measure(streams, channels, snapshots, windows, out, nullptr, nullptr);
}

void measure(const std::complex<float>* const* streams, int channels, std::size_t snapshots, std::size_t windows,
             std::complex<double>* covariances, std::complex<double>* means, Extremes* extremes) {
    check_sizes(channels, snapshots);
    path().measure(streams, channels, snapshots, windows, covariances, means, extremes);
}

std::size_t apply_weights(const std::complex<float>* const* streams, int channels, const std::complex<float>* weights,
                          std::size_t snapshots, std::size_t count, std::complex<float>* out) {
    check_sizes(channels, snapshots);
    return path().apply_weights(streams, channels, weights, snapshots, count, out);
}

std::unique_ptr<Tracker> Tracker::make(const Settings& settings) { return path().make_tracker(settings); }

void solve(const Settings& settings, const std::complex<double>* covariances, std::size_t windows,
           std::complex<double>* weights, Health* health) {
    const std::unique_ptr<Tracker> tracker = Tracker::make(settings);
    const std::size_t channels = channels_of(settings), beams = 1 + settings.more_looks.size();
    for (std::size_t window = 0; window < windows; ++window) {
        tracker->forget();
        health[window] =
            tracker->update(covariances + window * channels * channels, nullptr, weights + window * beams * channels);
    }
}

}  // namespace urglq
