// Follows a stream window by window with urglq::Tracker: a jammer comes on, and then the look moves to a second signal.
#include <urglq/kernels.h>
#include <urglq/solver.h>

#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

using Sample = std::complex<float>;
using Complex = std::complex<double>;

constexpr int channels = 6;
constexpr std::size_t snapshots = 4096;
constexpr double pi = 3.14159265358979323846;

struct Emitter {
    double angle, amplitude;  // in degrees, and relative to the noise
};

// Of a line with elements half a wavelength apart.
Complex response(int element, double degrees) { return std::polar(1.0, pi * element * std::sin(degrees * pi / 180)); }

// Stands in for the receiver: one window of each channel, with a DC offset on the first.
std::vector<std::vector<Sample>> receive(const std::vector<Emitter>& scene) {
    static std::mt19937 random(1);
    std::normal_distribution<double> normal(0, std::sqrt(0.5));
    auto noise = [&] { return Complex{normal(random), normal(random)}; };
    std::vector<std::vector<Sample>> x(channels);
    for (std::size_t n = 0; n < snapshots; ++n) {
        for (int m = 0; m < channels; ++m) x[m].push_back(Sample(noise() + (m == 0 ? 2.0 : 0.0)));
        for (const Emitter& emitter : scene) {
            const Complex signal = emitter.amplitude * noise();
            for (int m = 0; m < channels; ++m) x[m][n] += Sample(signal * response(m, emitter.angle));
        }
    }
    return x;
}

double gain_db(const std::vector<Complex>& weights, double degrees) {
    Complex sum;
    for (int m = 0; m < channels; ++m) sum += std::conj(weights[m]) * response(m, degrees);
    return 10 * std::log10(std::norm(sum));
}

// Findings give a direction as a unit vector's parts along the array's axes. A line has one: the angle's sine.
void print(const urglq::Findings& findings) {
    for (const urglq::Component& component : findings.beams[0].components) {
        if (component.kind != urglq::Component::Kind::source) continue;
        const bool is_wanted = component.role == urglq::Component::Role::wanted;
        std::printf(" %.0f%s", std::asin(component.direction[0]) * 180 / pi, is_wanted ? " (wanted)" : "");
    }
}

int main() {
    urglq::Settings settings;
    for (int m = 0; m < channels; ++m) settings.positions.push_back({0.5 * m, 0, 0});
    settings.look = 8;  // two degrees off
    settings.snapshots = snapshots;
    const auto tracker = urglq::Tracker::make(settings);

    std::vector<Emitter> scene = {{10, 3}, {45, 3}};
    std::vector<Complex> covariance(channels * channels), mean(channels), weights(channels);
    for (int window = 0; window < 6; ++window) {
        if (window == 2) scene.push_back({-20, 100});
        if (window == 4) {
            settings.look = 43;
            tracker->change(settings);
        }
        const auto x = receive(scene);
        std::vector<const Sample*> streams;
        for (const auto& channel : x) streams.push_back(channel.data());

        urglq::measure(streams.data(), channels, snapshots, 1, covariance.data(), mean.data(), nullptr);
        if (tracker->update(covariance.data(), mean.data(), weights.data()) == urglq::Health::unusable) return 1;
        // The weights now go to urglq::apply_weights(), as in beamform.cc.

        std::printf("window %d: gains %.1f dB at 10, %.1f dB at 45, %.1f dB at -20; heard at", window,
                    gain_db(weights, 10), gain_db(weights, 45), gain_db(weights, -20));
        if (const urglq::Findings* findings = tracker->findings()) print(*findings);
        std::printf("\n");
    }
}
