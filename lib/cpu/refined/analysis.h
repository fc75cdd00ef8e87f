// A covariance taken apart, with no look direction. The twin is python/urglq/methods/refined/analysis.py.
#pragma once

#include "../subspace.h"
#include "gains.h"

namespace urglq::URGLQ_PATH::refined {

// A component whose response needs no separating.
struct Known {
    Component::Kind kind;
    Vector response;
    Fitter fitter;
    Fit fit;
};

struct Analysis {
    Matrix covariance;
    Separation separation;
    std::vector<Known> known;
    int fault = -1;
};

inline Subspace signal_subspace(const Matrix& covariance, double samples, double signal_samples) {
    const HermitianEigen eigen(covariance);
    const Reals values = floored(eigen.values);
    const Index size = values.size();
    Count count = count_sources(values, samples);
    if (size > 2 && samples > WHITENESS * size) {
        const Count tolerant = count_sources(values, WHITENESS * size);
        if (count.rank > std::min(tolerant.rank + 1, std::max(tolerant.rank, size - 2)))
            count = tolerant, samples = WHITENESS * size;
    }
    if (count.rank == size - 1) count = {size, values[0] * FLOOR_SHARE};
    const Reals powers = (values.tail(count.rank).reverse() - count.noise).max(1e-3 * count.noise);
    return {eigen.vectors(size).rowwise().reverse(), powers, count.noise, samples, signal_samples};
}

inline std::optional<Vector> find_image(const Subspace& subspace) {
    const Index rank = std::min(subspace.rank(), subspace.channels() - 1);
    if (rank < 3) return std::nullopt;
    const Vector along = adjoint_times(subspace.vectors, subspace.vectors.col(0).conjugate()).head(rank);
    const double power = 1 / (along.array().abs2() / subspace.powers.head(rank)).sum();
    if (!(1 - along.squaredNorm() < IMAGE_MISFIT && power < NEGLIGIBLE * subspace.powers[0])) return std::nullopt;
    return std::sqrt(power) * times(subspace.vectors.leftCols(rank), along);
}

inline void excuse_echoes(Separation& separation) {
    const Index count = separation.fitted;
    auto is_poor = [](const Fit& fit) { return fit.misfit > POOR_FIT; };
    const auto first = separation.fits.begin();
    if (separation.subspace->spare() < 2 || count < 2 || std::none_of(first, first + count, is_poor)) return;
    const SubspaceFits fits(separation);
    bool has_echo = false;
    for (Index k = 0; k < count; ++k) {
        if (!(fits.errors[k] < GOOD_FIT && is_poor(separation.fits[k]))) continue;
        for (Index i = 0; i < count; ++i)
            if (fits.errors[i] < GOOD_FIT) separation.excused(k, i) = separation.excused(i, k) = 1;
        separation.aim(k, fits.directions[k]);
        separation.fits[k].error = GOOD_FIT;
        has_echo = true;
    }
    for (int round = 0; has_echo && round < SWEEPS; ++round) separation.sweep(false);
}

inline void self_calibrate(Separation& separation) {
    const Vector start = separation.gains;
    double variance = 0;
    int passes = 0;
    for (; passes < NEWTON_STEPS; ++passes) {
        const std::optional<SharedGains> fitted = shared_gains(separation, start, variance);
        if (!fitted) break;
        separation.gains = fitted->gains;
        for (Index k = 0; k < separation.fitted; ++k) separation.aim(k, fitted->directions[k]);
    }
    if (!passes) return;
    separation.tolerance = 3 * std::sqrt(variance / (2 * separation.manifold->aperture));
    for (int round = 0; round < SWEEPS - 1; ++round) separation.sweep(false);
}

inline Known fit_known(Component::Kind kind, const Vector& response, const Separation& separation) {
    const Subspace& subspace = *separation.subspace;
    const Measurement measured{subspace.vectors,
                               adjoint_times(subspace.vectors, response),
                               subspace.powers / subspace.signal_samples,
                               subspace.noise / subspace.samples,
                               response.squaredNorm() / response.size(),
                               error_prior(std::nullopt)};
    const Fitter fitter(measured, *separation.manifold, separation.gains, separation.tolerance);
    return {kind, response, fitter, fitter.fit(fitter.scan(GOOD_FIT, nullptr), GOOD_FIT, nullptr, NEWTON_STEPS)};
}

// The covariance is normalised and has no mean in it. `offset` is the mean, if that is more than chance.
inline Analysis analyse(const Matrix& covariance, const std::optional<Vector>& offset, const Manifold& manifold,
                        double samples, double signal_samples) {
    auto subspace = std::make_shared<Subspace>(signal_subspace(covariance, samples, signal_samples));
    const std::optional<Vector> image = find_image(*subspace);
    if (image) {
        Matrix rest = covariance;
        add_outer(rest, *image, -1);
        *subspace = signal_subspace(rest, samples, signal_samples);
    }
    Analysis analysis{covariance, {subspace, manifold, Vector::Ones(covariance.rows())}, {}};
    analysis.covariance.diagonal().array() += ROUNDING * covariance.rows();
    Separation& separation = analysis.separation;
    if (separation.rank) {
        if (const std::optional<Fault> fault = suspect_fault(separation.settle())) {
            Separation mended(subspace, manifold, fault->gains);
            if (mended.settle().cost() < separation.cost() - FAULT_EVIDENCE || fault->gains[fault->channel] == 0.0)
                separation = std::move(mended), analysis.fault = fault->channel;
        }
        excuse_echoes(separation);
        self_calibrate(separation);
    }
    if (offset) analysis.known.push_back(fit_known(Component::Kind::offset, *offset, separation));
    if (image) analysis.known.push_back(fit_known(Component::Kind::image, *image, separation));
    return analysis;
}

}  // namespace urglq::URGLQ_PATH::refined
