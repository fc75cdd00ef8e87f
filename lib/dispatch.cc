// The public functions: check the arguments, then call the build that suits this CPU.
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
    Solve* solve;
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
        return {"avx512", avx512::measure, avx512::apply_weights, avx2::solve};
    if (limit != "portable" && has_avx2) return {"avx2", avx2::measure, avx2::apply_weights, avx2::solve};
#endif
    return {"portable", portable::measure, portable::apply_weights, portable::solve};
}

const Path& path() {
    static const Path chosen = choose_path();
    return chosen;
}

void check_sizes(int channels, std::size_t snapshots) {
    require(channels >= 1 && channels <= max_channels, "channels must be from 1 to 64");
    require(snapshots >= 1, "snapshots must be at least 1");
}

}  // namespace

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

void solve(const Settings& settings, const std::complex<double>* covariances, std::size_t windows,
           std::complex<double>* weights, Health* health) {
    const std::size_t channels = settings.phase_terms.size();
    require(channels >= 2 && channels <= max_channels, "phase_terms must hold 2 to 64 elements");
    for (const auto& terms : settings.phase_terms)
        require(std::isfinite(terms[0] + terms[1] + terms[2]), "phase_terms must be finite");
    require(std::abs(settings.look) <= 360, "look must be from -360 to 360 degrees");
    require(settings.snapshots >= 1, "snapshots must be at least 1");
    require(settings.half_width > 0 && settings.half_width <= 90, "half_width must be above 0 and up to 90 degrees");
    require(settings.nodes.size() == settings.node_weights.size(), "nodes and node_weights must be equally long");
    path().solve(settings, covariances, windows, weights, health);
}

}  // namespace urglq
