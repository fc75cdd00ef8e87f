// Fitting a plane wave to one measured response. The twin, python/urglq/methods/refined/fitting.py, has the equations.
#pragma once

#include "manifold.h"

namespace urglq::URGLQ_PATH::refined {

constexpr int levels = 13;
using Levels = Eigen::Array<double, levels, 1>;

inline const Levels& error_levels() {
    static const Levels values = Eigen::pow(10.0, Levels::LinSpaced(-6, 0)).min(0.7);
    return values;
}

inline Levels error_prior(std::optional<double> shared) {
    static const Levels logs = error_levels().log();
    static const Levels weights = (error_levels() < GOOD_FIT * GOOD_FIT).select(SMALL_ERROR_PRIOR, Levels::Ones()),
                        prior = weights / weights.sum();
    if (!shared) return prior;
    const Levels bump = (-(logs - std::log(*shared)).square()).exp();
    return (1 - SHARED_ERROR_PRIOR) * prior + SHARED_ERROR_PRIOR * bump / bump.sum();
}

// A response as the data gives it, in the eigenbasis of its uncertainty.
struct Measurement {
    Matrix basis;  // columns
    Vector response;
    Reals variances;  // of the first coordinates; the others have only `sampling`
    double sampling, power;
    Levels prior;
};

struct Fit {
    Direction direction = Direction::Zero();
    Vector wave;
    double error;     // with what sampling adds
    double misfit;    // without
    double evidence;  // the log of the likelihood ratio to a response with no direction
    double plane_wave = 1;
    Levels errors = Levels::Zero(), posterior = Levels::Zero();
    Matrix residuals;  // one column for each level
};

class Fitter {
public:
    Fitter(Measurement measured, const Manifold& manifold, const Vector& gains, double tolerance)
        : measured_(std::move(measured)),
          manifold_(&manifold),
          gains_(gains),
          variances_(Reals::Zero(gains.size())),
          size_(gains.size()),
          tolerance_(tolerance) {
        variances_.head(measured_.variances.size()) = measured_.variances;
        const Reals totals = variances_ + measured_.power;
        for (Index m = 0; m < size_; ++m) undirected_ -= std::norm(measured_.response[m]) / totals[m];
        undirected_ -= log_determinant(measured_.power);
    }

    // The best of the sector's directions, or of all. The columns of `taken` are stronger components' conjugated waves.
    Direction scan(double error, const Sector* sector, const Matrix& taken = Matrix()) const {
        const Grid& grid = sector ? sector->grid : manifold_->grid;
        const Index rank = measured_.variances.size();
        const double floor = 1 / (std::max(error, GOOD_FIT) * measured_.power);
        const Reals precisions = 1 / (variances_ + 1 / floor);
        Matrix probes(size_, rank + 1);
        probes.leftCols(rank) = measured_.basis.leftCols(rank);
        probes.col(rank) = times(measured_.basis, measured_.response.array() * precisions);
        for (Index k = 0; k <= rank; ++k) probes.col(k) = probes.col(k).conjugate().cwiseProduct(gains_);
        const Matrix along = product(grid.responses, probes),
                     shared = taken.size() ? product(grid.responses, taken) : Matrix();
        Index best = 0;
        double top = -HUGE_VAL;
        for (Index point = 0; point < along.rows(); ++point) {
            double norm = size_ * floor + 1 / measured_.power;
            for (Index k = 0; k < rank; ++k) norm += (precisions[k] - floor) * std::norm(along(point, k));
            double score = std::norm(along(point, rank)) / norm - std::log(norm) - penalty(grid.points[point], sector);
            const double likeness = shared.size() ? shared.row(point).cwiseAbs2().maxCoeff() / (size_ * size_) : 0;
            score += std::log(1 + NEGLIGIBLE - likeness);
            if (score > top + 1e-9) top = score, best = point;
        }
        return grid.points[best];
    }

    Fit fit(Direction direction, double error, const Sector* sector, int steps) const {
        Fit result;
        Vector wave = gains_.cwiseProduct(manifold_->response(direction));
        for (int step = 0; step < steps; ++step) {
            const double pull = sector ? sector->pull(direction) : 0,
                         spread = sector ? sector->pull(sector->centre) : 0;
            const Reals precisions = 1 / (variances_ + error * measured_.power);
            const Vector model = adjoint_times(measured_.basis, wave), weighted = model.array() * precisions;
            const double norm = model.dot(weighted).real() + 1 / measured_.power;
            const Complex amplitude = weighted.dot(measured_.response) / norm;
            const Vector residual = (measured_.response - amplitude * model).array() * precisions;
            Eigen::Matrix3d curvature = (1 + pull) * Eigen::Matrix3d::Identity();
            Direction gradient = sector ? Direction(pull * (sector->centre - direction)) : Direction::Zero();
            Vector slopes[3];
            Complex overlaps[3];
            Reals sharpness = Reals::Zero(size_);
            for (int i = 0; i < manifold_->dimensions; ++i) {
                slopes[i] = adjoint_times(measured_.basis, manifold_->slope(amplitude * wave, i));
                overlaps[i] = weighted.dot(slopes[i]);
                gradient[i] += residual.dot(slopes[i]).real();
                sharpness += slopes[i].array().abs2() / (manifold_->dimensions * (1 + spread));
                const Vector weighted_slope = slopes[i].array() * precisions;
                for (int j = 0; j <= i; ++j)
                    curvature(j, i) = curvature(i, j) +=
                        (weighted_slope.dot(slopes[j]) - std::conj(overlaps[i]) * overlaps[j] / norm).real();
            }
            direction = manifold_->stepped(direction, curvature, gradient);
            if (sector) direction = sector->nearest(direction, tolerance_);
            wave = gains_.cwiseProduct(manifold_->response(direction));
            result = weigh(wave, error_levels(), measured_.prior, sharpness);
            error = result.error;
        }
        result.direction = direction;
        result.evidence += sector ? -penalty(direction, sector) : PLANE_WAVE_ODDS;
        if (!sector) result.plane_wave = 1 / (1 + std::exp(std::min(-result.evidence, 50.0)));
        return result;
    }

    // For a response that is known to within `error`, whatever its direction.
    Fit fit_known(const Vector& wave, double error) const {
        return weigh(wave, Levels::Constant(error), Levels::Constant(1.0 / levels), Reals::Zero(size_));
    }

    // The measured response less the estimate is the variances times this.
    Vector residual(const Fit& fit) const {
        const Vector mean = times(fit.residuals, fit.posterior.matrix().cast<Complex>());
        const Vector undirected = measured_.response.array() * (1 / (variances_ + measured_.power));
        return fit.plane_wave * mean + (1 - fit.plane_wave) * undirected;
    }

    // What the fit tells of the response's part along each of `others`: a variance s falls to s - s^2 times it.
    Reals information(const Fit& fit, const Matrix& others) const {
        const Vector model = adjoint_times(measured_.basis, fit.wave), mean = residual(fit);
        Reals sum = Reals::Zero(others.cols()), precisions(size_);
        Vector weighted(size_), scatter(size_);
        for (int level = 0; level < levels; ++level) {
            precisions = 1 / (variances_ + fit.errors[level] * measured_.power + measured_.sampling);
            weighted = model.array() * precisions, scatter = fit.residuals.col(level) - mean;
            const double norm = model.dot(weighted).real() + 1 / measured_.power;
            for (Index k = 0; k < sum.size(); ++k) {
                const auto other = others.col(k);
                sum[k] +=
                    fit.posterior[level] * ((other.array().abs2() * precisions).sum() -
                                            std::norm(other.dot(weighted)) / norm - std::norm(other.dot(scatter)));
            }
        }
        return sum;
    }

private:
    static double penalty(const Direction& direction, const Sector* sector) {
        return sector ? -std::log(sector->prior(direction)) : 0;
    }

    double log_determinant(double added) const {
        double sum = size_ * std::log(added), ratio = 1;
        for (Index k = 0; k < measured_.variances.size(); ++k) {
            ratio *= 1 + variances_[k] / added;
            if (ratio > 1e200) sum += std::log(ratio), ratio = 1;
        }
        return sum + std::log(ratio);
    }

    Fit weigh(const Vector& wave, const Levels& errors, const Levels& prior, const Reals& sharpness) const {
        const Vector model = adjoint_times(measured_.basis, wave);
        const Vector& response = measured_.response;
        const double power = measured_.power;
        const Levels totals = errors * power + measured_.sampling;
        Fit result;
        result.wave = wave, result.errors = errors;
        result.residuals.resize(size_, levels);
        Levels logs, shares;
        Reals precisions(size_);
        for (int level = 0; level < levels; ++level) {
            precisions = 1 / (variances_ + totals[level]);
            double norm = 1 / power, occam = 1, misfit = 0;
            Complex amplitude = 0;
            for (Index m = 0; m < size_; ++m) {
                norm += precisions[m] * std::norm(model[m]);
                amplitude += precisions[m] * std::conj(model[m]) * response[m];
                occam += precisions[m] * sharpness[m];
            }
            amplitude /= norm;
            shares[level] = std::norm(amplitude) / power;
            for (Index m = 0; m < size_; ++m) {
                const Complex left = response[m] - amplitude * model[m];
                result.residuals(m, level) = precisions[m] * left;
                misfit += precisions[m] * std::norm(left);
            }
            const double volume = power * norm * (manifold_->freedom == 2 ? occam : std::sqrt(occam));
            logs[level] = std::log(prior[level] / volume) - log_determinant(totals[level]) - misfit - shares[level];
        }
        const double top = logs.maxCoeff();
        result.posterior = (logs - top).exp();
        const double sum = result.posterior.sum();
        result.posterior /= sum;
        const double share = std::min(1.0, 2 * (result.posterior * shares).sum());
        result.evidence = top + std::log(sum) - undirected_ + 2 * std::log(share + 1e-9);
        result.error = std::exp((result.posterior * (totals / power).log()).sum());
        result.misfit = std::exp((result.posterior * errors.log()).sum());
        return result;
    }

    Measurement measured_;
    const Manifold* manifold_;
    Vector gains_;
    Reals variances_;
    Index size_;
    double tolerance_, undirected_ = 0;
};

}  // namespace urglq::URGLQ_PATH::refined
