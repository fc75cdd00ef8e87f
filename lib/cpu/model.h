// What the methods share. The twins are in python/urglq/model/.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "../paths.h"
#include "algebra.h"
#include "thresholds.h"

namespace urglq::URGLQ_PATH {

constexpr double pi = 3.14159265358979323846, radians_per_degree = pi / 180;

using Channels = std::vector<int>;

inline Vector steering(const Settings& settings, double angle) {
    const double sine = std::sin(angle * radians_per_degree), cosine = std::cos(angle * radians_per_degree);
    Vector response(settings.phase_terms.size());
    for (Index m = 0; m < response.size(); ++m) {
        const auto& terms = settings.phase_terms[m];
        response[m] = std::polar(1.0, terms[0] * sine + terms[1] * cosine + terms[2]);
    }
    return response;
}

// A normalised covariance's smallest eigenvalue, kept clear of zero and of rounding.
inline double smallest_power(double eigenvalue) { return std::max({eigenvalue, -2 * eigenvalue, NOISE_FLOOR}); }

inline Eigen::Array<bool, Eigen::Dynamic, 1> dead_channels(const Reals& powers) {
    Reals sorted = powers;
    std::sort(sorted.data(), sorted.data() + sorted.size());
    return !(powers > DEAD_LEVEL * sorted[sorted.size() * 3 / 4]);
}

// All but the dead channels and the copies. Never fewer than two.
inline Channels working_channels(const Matrix& covariance) {
    const int size = covariance.rows();
    const auto is_dead = dead_channels(covariance.diagonal().real());
    Channels working;
    for (int m = 0; m < size; ++m) {
        const double power = covariance(m, m).real();
        bool works = !is_dead[m];
        for (int k = 0; k < m; ++k)
            works &= 2 * covariance(m, k).real() < (1 - NOISE_FLOOR) * (power + covariance(k, k).real());
        if (works) working.push_back(m);
    }
    if (working.size() >= 2) return working;
    working.resize(size);
    std::iota(working.begin(), working.end(), 0);
    return working;
}

inline Vector part_of(const Vector& vector, const Channels& channels) {
    Vector part(channels.size());
    for (Index m = 0; m < part.size(); ++m) part[m] = vector[channels[m]];
    return part;
}

inline Matrix square_part_of(const Matrix& matrix, const Channels& channels) {
    Matrix part(channels.size(), channels.size());
    for (Index m = 0; m < part.cols(); ++m) part.col(m) = part_of(matrix.col(channels[m]), channels);
    return part;
}

// The inverse of part_of, with zeros for the other channels.
inline Vector spread_over(Index size, const Vector& part, const Channels& channels) {
    Vector whole = Vector::Zero(size);
    for (Index m = 0; m < part.size(); ++m) whole[channels[m]] = part[m];
    return whole;
}

}  // namespace urglq::URGLQ_PATH
