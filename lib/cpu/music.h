// MUSIC over azimuth, which finds the published method's interferers. The twin is python/urglq/methods/music.py.
#pragma once

#include "subspace.h"

namespace urglq::URGLQ_PATH::music {

using PhaseTerms = decltype(Settings::phase_terms);

// Directions are bearings: on a line the sine of the angle, and otherwise radians. Phases refer to the centre.
class AzimuthScan {
public:
    explicit AzimuthScan(const PhaseTerms& phase_terms) : phase_terms(phase_terms), channels(phase_terms.size()) {
        terms_ = Eigen::Map<const Eigen::Array3Xd>(phase_terms[0].data(), 3, channels);
        is_line = (terms_.row(1) == 0).all();
        terms_.colwise() -= terms_.rowwise().mean().eval();
        const double span = is_line ? 2 : 2 * pi;
        const double beamwidths = span * terms_.topRows(2).matrix().colwise().norm().maxCoeff() / pi;
        const Index points = std::clamp(2 * POINTS_PER_BEAMWIDTH * beamwidths + 0.3, 32.0, 4 * MOST_POINTS);
        step = span / points;
        grid.resize(points + is_line);
        grid_responses.resize(grid.size(), channels);
        for (Index point = 0; point < grid.size(); ++point)
            grid_responses.row(point) = response(grid[point] = step * point - span / 2);
    }

    Vector response(double bearing) const {
        const double x = is_line ? bearing : std::sin(bearing), y = is_line ? 0 : std::cos(bearing);
        Vector result(channels);
        for (Index m = 0; m < channels; ++m)
            result[m] = std::polar(1.0, terms_(0, m) * x + terms_(1, m) * y + terms_(2, m));
        return result;
    }

    Vector slope(double bearing, Vector response) const {
        const double x = is_line ? 1 : std::cos(bearing), y = is_line ? 0 : -std::sin(bearing);
        for (Index m = 0; m < channels; ++m) response[m] *= Complex(0, terms_(0, m) * x + terms_(1, m) * y);
        return response;
    }

    double angle(double bearing) const {
        return (is_line ? std::asin(std::clamp(bearing, -1.0, 1.0)) : std::remainder(bearing, 2 * pi)) /
               radians_per_degree;
    }

    PhaseTerms phase_terms;
    Index channels;
    bool is_line;
    double step;
    Reals grid;
    Matrix grid_responses;  // one row for each point

private:
    Eigen::Array3Xd terms_;
};

// Valid until this thread asks for another.
inline const AzimuthScan& scan_of(const PhaseTerms& phase_terms) {
    thread_local std::optional<AzimuthScan> last;
    if (!last || last->phase_terms != phase_terms) last.emplace(phase_terms);
    return *last;
}

struct Peak {
    double bearing, misfit, angle;
    double offset;  // degrees from the look direction
    Vector response;
};

inline Peak refined_peak(const Matrix& outside, const AzimuthScan& scan, Index point, double look) {
    Peak peak;
    peak.bearing = scan.grid[point];
    peak.response = scan.grid_responses.row(point);
    for (int step = 0; step < NEWTON_STEPS; ++step) {
        const Vector slope = scan.slope(peak.bearing, peak.response), part = times(outside, slope);
        const double newton = part.dot(peak.response).real() / (part.dot(slope).real() + 1e-12);
        peak.bearing -= std::clamp(newton, -scan.step, scan.step);
        peak.response = scan.response(peak.bearing);
    }
    peak.misfit = peak.response.dot(times(outside, peak.response)).real();
    peak.angle = scan.angle(peak.bearing);
    peak.offset = std::abs(std::remainder(peak.angle - look, 360));
    return peak;
}

// Best first. Of grating lobes, the nearest to the look direction is kept.
inline std::vector<Peak> find_peaks(const Matrix& vectors, const Reals& certainty, const AzimuthScan& scan,
                                    double look) {
    const Index points = scan.grid.size();
    Matrix outside = product(scaled_columns(vectors, -certainty), adjoint(vectors));
    outside.diagonal().array() += 1;
    Reals inside = Reals::Zero(points);
    const Matrix along = product(scan.grid_responses, vectors.conjugate());
    for (Index k = 0; k < vectors.cols(); ++k)
        for (Index point = 0; point < points; ++point) inside[point] += certainty[k] * std::norm(along(point, k));
    std::vector<Peak> all, kept;
    for (Index point = 0; point < points; ++point) {
        const double before = point ? inside[point - 1] : scan.is_line ? 0 : inside[points - 1];
        const double after = point + 1 < points ? inside[point + 1] : scan.is_line ? 0 : inside[0];
        if (!(inside[point] > 0.5 * scan.channels && inside[point] > before && inside[point] >= after)) continue;
        Peak peak = refined_peak(outside, scan, point, look);
        // An end of a line's grid may be a mere slope, which leads on and on.
        if (!scan.is_line || std::abs(peak.bearing) < 1 + (NEWTON_STEPS - 1) * scan.step)
            all.push_back(std::move(peak));
    }
    auto place = [&](const Peak& peak) {
        const bool is_past_endfire = scan.is_line && std::abs(peak.bearing) > 1 + scan.step;
        return std::pair(peak.offset + 360 * is_past_endfire, &peak);
    };
    for (const Peak& peak : all) {
        auto is_better_twin = [&](const Peak& other) {
            return place(other) < place(peak) &&
                   std::norm(other.response.dot(peak.response)) > std::pow(TWIN_LIKENESS * scan.channels, 2);
        };
        if (std::any_of(all.begin(), all.end(), is_better_twin)) continue;
        auto fits_worse = [&](const Peak& other) { return other.misfit > peak.misfit; };
        kept.insert(std::find_if(kept.begin(), kept.end(), fits_worse), peak);
    }
    return kept;
}

// The directions that the user listed, or else those found outside the look sector.
inline std::vector<double> interferer_angles(const Matrix& covariance, const Settings& settings) {
    if (settings.interferers) return *settings.interferers;
    const HermitianEigen eigen(covariance);
    const Reals values = floored(eigen.values);
    const auto [rank, noise] = count_sources(values, settings.snapshots);
    const Reals certainty = 1 - (noise / values.tail(rank)).min(1).square();
    const auto peaks = find_peaks(eigen.vectors(rank), certainty, scan_of(settings.phase_terms), settings.look);
    std::vector<double> angles;
    for (Index k = 0; k < std::min<Index>(rank, peaks.size()); ++k)
        if (peaks[k].offset > settings.half_width) angles.push_back(peaks[k].angle);
    return angles;
}

}  // namespace urglq::URGLQ_PATH::music
