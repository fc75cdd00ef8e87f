// Takes urglq::Tracker through arrays, scenes and calls of every kind, for the sanitizers to watch.
// Every buffer has exactly the documented size. Prints each broken promise, and fails if there is one.
#include <urglq/solver.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>
#include <string>

namespace {

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;
constexpr double pi = 3.14159265358979323846;

struct Emitter {
    double azimuth, elevation, amplitude;
};

std::mt19937 generator(1);
int failures = 0;

Complex noise() {
    std::normal_distribution<double> normal(0, std::sqrt(0.5));
    return {normal(generator), normal(generator)};
}

// A line, a circle, or a helix, with neighbours about half a wavelength apart.
urglq::Settings array_of(int dimensions, int channels) {
    urglq::Settings settings;
    const double radius = 0.25 / std::sin(pi / channels);
    for (int m = 0; m < channels; ++m) {
        const double turn = 2 * pi * m / channels;
        if (dimensions == 1)
            settings.positions.push_back({0.5 * m, 0, 0});
        else
            settings.positions.push_back(
                {radius * std::sin(turn), radius * std::cos(turn), dimensions == 3 ? 0.2 * (m % 3) : 0});
    }
    return settings;
}

Vector response(const urglq::Settings& settings, const Emitter& emitter) {
    const double azimuth = emitter.azimuth * pi / 180, elevation = emitter.elevation * pi / 180;
    Vector result;
    for (const auto& [x, y, z] : settings.positions) {
        const double path = (x * std::sin(azimuth) + y * std::cos(azimuth)) * std::cos(elevation);
        result.push_back(std::polar(emitter.amplitude, 2 * pi * (path + z * std::sin(elevation))));
    }
    return result;
}

class Trial {
public:
    Trial(int dimensions, int channels, int snapshots)
        : name_(std::to_string(dimensions) + "-D, M = " + std::to_string(channels) +
                ", K = " + std::to_string(snapshots)),
          channels_(channels),
          settings_(array_of(dimensions, channels)) {
        settings_.look = 10;
        settings_.snapshots = snapshots;
        tracker_ = urglq::Tracker::make(settings_);
    }

    void run() {
        check(!tracker_->findings(), "findings before a window");
        read_back();
        expect(0, true);
        expect(0, false);
        feed(3);
        if (settings_.snapshots >= 8 * channels_) check(gain(scene_[1]) < 0.03 * gain(scene_[0]), "no null");

        expect(0, true);
        settings_.more_looks = {{{-40, 0}}, {{60, 30}}};
        tracker_->change(settings_);
        read_back();
        expect(2, true);
        scene_.push_back({60, 30, 5});
        offset_ = 2;
        feed(2);

        for (int dead : {1, channels_ - 1, channels_, 0}) {
            dead_ = dead;
            feed(1);
            expect(1, dead % 2);
        }
        is_copied_ = true;
        feed(1);
        is_copied_ = false;
        for (double scale : {double(NAN), double(INFINITY), 1e-30, 1e30, 1.0}) {
            scale_ = scale;
            feed(1);
        }

        settings_.more_looks.clear();
        settings_.interferers = std::vector<double>{-40, -40, 10};
        tracker_->change(settings_);
        read_back();
        feed(1);

        tracker_->forget();
        check(!tracker_->findings(), "findings after forget()");
        scene_.clear();
        feed(1);

        expect(0, true);
        channels_ = channels_ == 2 ? 5 : 2;
        settings_ = array_of(2, channels_);
        tracker_->change(settings_);
        read_back();
        for (int n = 0; n < 7; ++n) scene_.push_back({-75.0 + 25 * n, 0, 10});
        feed(2);
    }

private:
    void check(bool holds, const char* fault) {
        if (holds) return;
        std::printf("%s, after %d windows: %s\n", name_.c_str(), windows_, fault);
        ++failures;
    }

    std::size_t beams() const { return 1 + settings_.more_looks.size(); }

    void check_finite(const Vector& values, const char* fault) {
        check(std::all_of(values.begin(), values.end(), [](Complex each) { return std::isfinite(std::abs(each)); }),
              fault);
    }

    double gain(const Emitter& emitter) const {
        const Vector a = response(settings_, {emitter.azimuth, emitter.elevation, 1});
        Complex sum;
        for (int m = 0; m < channels_; ++m) sum += std::conj(weights_[m]) * a[m];
        return std::abs(sum);
    }

    void expect(std::size_t beam, bool is_known) {
        tracker_->expect(beam, is_known ? response(settings_, {12, 0, 3}).data() : nullptr);
        read_back();
    }

    void read_back() {
        weights_.assign(beams() * channels_, NAN);
        tracker_->weights(weights_.data());
        check_finite(weights_, "weights() are not finite");
        const urglq::Findings* findings = tracker_->findings();
        if (!findings) return;
        const std::size_t working = findings->channels.size();
        check(findings->beams.size() == beams(), "findings of other beams");
        check(findings->gains.size() == working && findings->fault < int(working), "gains of other channels");
        check_finite({findings->noise_power, findings->samples, findings->independent_samples}, "findings not finite");
        for (const urglq::Beam& beam : findings->beams) {
            check(beam.probability >= 0 && beam.probability <= 1 + 1e-9, "a probability outside 0 to 1");
            for (const urglq::Component& component : beam.components) {
                check(component.response.size() == working, "a response on other channels");
                check_finite(component.response, "a response is not finite");
            }
        }
    }

    void feed(int windows) {
        std::vector<Vector> responses;
        for (const Emitter& emitter : scene_) responses.push_back(response(settings_, emitter));
        for (int window = 0; window < windows; ++window, ++windows_) {
            Vector covariance(channels_ * channels_), mean(channels_);
            for (int n = 0; n < settings_.snapshots; ++n) {
                const Vector x = snapshot(responses);
                for (int i = 0; i < channels_; ++i) {
                    const Complex share = x[i] / settings_.snapshots;
                    mean[i] += share;
                    for (int j = 0; j < channels_; ++j) covariance[i * channels_ + j] += share * std::conj(x[j]);
                }
            }
            weights_.assign(beams() * channels_, NAN);
            const auto health = tracker_->update(covariance.data(), offset_ ? mean.data() : nullptr, weights_.data());
            check_finite(weights_, "update()'s weights are not finite");
            check((health == urglq::Health::unusable) == (dead_ == channels_ || !std::isfinite(scale_)),
                  "wrong health");
            read_back();
        }
    }

    Vector snapshot(const std::vector<Vector>& responses) const {
        Vector x(channels_);
        for (const Vector& a : responses) {
            const Complex signal = noise();
            for (int m = 0; m < channels_; ++m) x[m] += signal * a[m];
        }
        for (int m = 0; m < channels_; ++m) x[m] = m < dead_ ? 0 : scale_ * (x[m] + noise() + offset_);
        if (is_copied_) x.back() = x.front();
        return x;
    }

    std::string name_;
    int channels_, dead_ = 0, windows_ = 0;
    urglq::Settings settings_;
    std::unique_ptr<urglq::Tracker> tracker_;
    std::vector<Emitter> scene_ = {{11, 0, 3}, {-40, 0, 30}};
    double offset_ = 0, scale_ = 1;
    bool is_copied_ = false;
    Vector weights_;
};

}  // namespace

int main() {
    std::setvbuf(stdout, nullptr, _IONBF, 0);  // a sanitizer ends the process without flushing
    for (int channels : {2, 3, 4, 5, 8, 17, 64})
        for (int dimensions : {1, 2, 3})
            for (int snapshots : {1, channels - 1, 512})
                if (channels < 64 || (dimensions == 2) == (snapshots < 512))
                    Trial(dimensions, channels, snapshots).run();
    return failures != 0;
}
