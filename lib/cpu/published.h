// URGLQ as published. The twins are python/urglq/methods/published.py and qcqp.py.
#pragma once

#include "music.h"

namespace urglq::URGLQ_PATH::published {

inline Matrix remove_wanted(Matrix covariance, const Vector& presumed, double noise) {
    const Vector unit = presumed.normalized();
    Vector along = times_vector(covariance, unit.data());
    along -= 0.5 * unit.dot(along).real() * unit;
    for (Index m = 0; m < unit.size(); ++m) {
        subtract_multiple(&covariance(0, m), std::conj(unit[m]), along.data(), unit.size());
        subtract_multiple(&covariance(0, m), std::conj(along[m]), unit.data(), unit.size());
        covariance(m, m) += noise;
    }
    return covariance;
}

inline Matrix reconstruct(Matrix blocked, const std::vector<double>& interferers, double noise,
                          const Settings& settings) {
    const Index order = settings.nodes.size();
    Matrix responses(blocked.rows(), order * interferers.size());
    for (Index k = 0; k < responses.cols(); ++k)
        responses.col(k) = steering(settings, interferers[k / order] + settings.half_width * settings.nodes[k % order]);
    Matrix weighted = solved(std::move(blocked), responses);
    for (Index k = 0; k < responses.cols(); ++k) {
        const double capon = 1 / responses.col(k).dot(weighted.col(k)).real();
        weighted.col(k) = settings.half_width * settings.node_weights[k % order] * capon * responses.col(k);
    }
    Matrix unwanted = product(weighted, adjoint(responses));
    unwanted.diagonal().array() += noise;
    return unwanted;
}

// In the eigenbasis of R_in the corrected vector is a * gain, with gain = 1 / (1 / value + mu value) up to scale.
// mu is 0 if that is feasible, and otherwise makes the inequality tight.
inline Reals correction_gains(const Reals& values, const Reals& energy) {
    constexpr int max_steps = 100;
    constexpr double tolerance = 1e-11;
    const double total = energy.sum(), bound = (energy * values).sum();
    Reals gain(values.size());
    double slope = 0;
    auto excess = [&](double mu) {
        double along = 0, spent = 0, along_share = 0, spent_share = 0;
        for (Index k = 0; k < values.size(); ++k) {
            gain[k] = values[k] / (1 + mu * values[k] * values[k]);
            const double part = energy[k] * gain[k], cost = part * gain[k] * values[k];
            const double share = mu * values[k] * gain[k];
            along += part, spent += cost, along_share += part * share, spent_share += cost * share;
        }
        slope = 2 * (along_share / along - spent_share / spent);
        return std::log(spent * (total / along) * (total / along) / bound);
    };
    if (excess(0) > tolerance) {
        double low = -2 * std::log(values.maxCoeff()) - 30, high = -2 * std::log(values.minCoeff()) + 30;
        double log_mu = (low + high) / 2;
        for (int step = 0; step < max_steps; ++step) {
            const double value = excess(std::exp(log_mu));
            if (std::abs(value) < tolerance) break;
            (value > 0 ? low : high) = log_mu;
            const double newton = slope < -tolerance ? log_mu - value / slope : high;
            log_mu = low < newton && newton < high ? newton : (low + high) / 2;
        }
    }
    return gain * (total / (energy * gain).sum());
}

inline Vector weights(const Matrix& covariance, const Settings& settings) {
    const Vector presumed = steering(settings, settings.look);
    const double noise = smallest_power(HermitianEigen(covariance, Eigen::EigenvaluesOnly).values[0]);
    const std::vector<double> interferers = music::interferer_angles(covariance, settings);
    const HermitianEigen eigen(reconstruct(remove_wanted(covariance, presumed, noise), interferers, noise, settings));
    const Matrix vectors = eigen.vectors(presumed.size());
    const Vector coordinates = times_vector(adjoint(vectors), presumed.data());
    const Vector corrected = coordinates.array() * correction_gains(eigen.values, coordinates.array().abs2());
    const Vector direction = corrected.array() * eigen.values.inverse();
    return times_vector(vectors, direction.data()) * (1 / corrected.dot(direction).real());
}

inline Vector weights_on_working_channels(const Matrix& covariance, const Settings& settings) {
    const Channels channels = working_channels(covariance);
    if (Index(channels.size()) == covariance.rows()) return weights(covariance, settings);
    Settings fewer = settings;
    fewer.phase_terms.clear();
    for (int m : channels) fewer.phase_terms.push_back(settings.phase_terms[m]);
    return spread_over(covariance.rows(), weights(square_part_of(covariance, channels), fewer), channels);
}

}  // namespace urglq::URGLQ_PATH::published
