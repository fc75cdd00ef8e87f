// From a covariance to weights.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace urglq {

enum class Method { published, refined };

// Of one covariance.
enum class Health : std::uint8_t {
    good,
    singular,  // solved, though a channel is dead or duplicated, or there are fewer snapshots than channels
    unusable,  // zero or not finite: the weights are delay-and-sum
};

// Angles are in degrees.
struct Settings {
    Method method = Method::refined;
    // Element m's phase is phase_terms[m] times (sin angle, cos angle, 1).
    // A uniform line with a spacing of d wavelengths has {2 pi d m, 0, 0}.
    std::vector<std::array<double, 3>> phase_terms;
    double look = 0;
    std::optional<std::vector<double>> interferers;  // without a value: find them
    double snapshots = 4096;
    double half_width = 8;
    // The quadrature rule over -1 to 1. This one is Gauss-Legendre's, with three points.
    std::vector<double> nodes = {-0.7745966692414834, 0, 0.7745966692414834};
    std::vector<double> node_weights = {5.0 / 9, 8.0 / 9, 5.0 / 9};

    // The rest is for the refined method. Given each element's (x, y, z) in wavelengths, it leaves phase_terms aside
    // and works in azimuth and elevation.
    std::vector<std::array<double, 3>> positions = {};
    // Orthonormal vectors that span the positions. If there are none: those of x, y and z in which they differ,
    // or for two elements off those the line from the first to the second.
    std::vector<std::array<double, 3>> axes = {};
    double elevation = 0, interferer_elevation = 0;
    // The (azimuth, elevation) of more beams. Each beam takes the others' signals for interference.
    std::vector<std::array<double, 2>> more_looks = {};
};

// Writes `channels` weights for y = w^H x, which are always finite, for each beam of each of `windows` covariances.
// The covariances are laid out as covariances() writes them, and each is solved alone. Safe to call from several
// threads. Throws std::invalid_argument for settings out of range.
void solve(const Settings& settings, const std::complex<double>* covariances, std::size_t windows,
           std::complex<double>* weights, Health* health);

// One of the uncorrelated parts into which the refined method takes a covariance.
struct Component {
    enum class Kind { source, offset, image };  // the last two: the channels' means, and a source's I/Q image
    enum class Role { nulled, wanted, spared };
    Kind kind;
    Role role;
    std::vector<std::complex<double>> response;  // on the working channels; its square is the power
    std::vector<double> direction;               // a unit vector's parts along the array's axes
    double error;                                // the variance about a plane wave, relative to the power
    double plane_wave;                           // the probability that it is one at all
};

struct Beam {
    std::vector<Component> components;
    double probability;  // that the right component was taken for the wanted one, or rightly none
    double leakage;      // the interference power to expect from errors in the responses, over the wanted power
};

struct Findings {
    std::vector<int> channels;                // the working ones
    std::vector<std::complex<double>> gains;  // of those, as far as they could be measured
    int fault;                                // the place among them of one that is far out, or -1
    double noise_power;
    double samples;              // independent ones, behind the analysis
    double independent_samples;  // in one window
    std::vector<Beam> beams;
};

// Solves the windows of one stream in turn. With the refined method it pools those in which the scene stands still,
// and remembers the wanted response across changes. One thread at a time may use it.
class Tracker {
public:
    // Throws std::invalid_argument for settings out of range, as change() does.
    static std::unique_ptr<Tracker> make(const Settings& settings);
    virtual ~Tracker() = default;

    // Takes the next window, and writes each beam's weights. `mean` holds the channels' means, or is null; without
    // them a DC offset is just another source.
    virtual Health update(const std::complex<double>* covariance, const std::complex<double>* mean,
                          std::complex<double>* weights) = 0;

    // Keeps what the new settings do not outdate.
    virtual void change(const Settings& settings) = 0;

    // For a retune, a restart or a new calibration.
    virtual void forget() = 0;

    // A beam's wanted response as something else knows it, such as the neighbouring sub-bands. Null takes it back.
    virtual void expect(std::size_t beam, const std::complex<double>* response) = 0;

    // Writes each beam's weights as they now stand, which expect() may have changed.
    virtual void weights(std::complex<double>* weights) = 0;

    // Of the refined method. Null until there has been a usable window; valid until the next call of any other member.
    virtual const Findings* findings() = 0;

    virtual const Settings& settings() const = 0;
};

}  // namespace urglq
