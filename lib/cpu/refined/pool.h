// Pooling the windows in which the scene stands still. The twin, python/urglq/methods/refined/pool.py, explains it.
#pragma once

#include "analysis.h"

namespace urglq::URGLQ_PATH::refined {

// Whether a mean is more than chance, which gives K m^H R^-1 m about M.
inline bool is_offset(Matrix factor, Vector mean, double samples) {
    const Index size = mean.size();
    factor.diagonal().array() += ROUNDING * factor.trace().real() / size;
    if (!cholesky(factor, 0)) return false;
    for (Index k = 0; k < size; ++k) {
        mean[k] /= factor(k, k).real();
        if (k + 1 < size) subtract_multiple(&mean[k + 1], mean[k], &factor(k + 1, k), size - 1 - k);
    }
    return samples * mean.squaredNorm() > 2 * size + SIGNIFICANCE;
}

class Pool {
public:
    explicit Pool(double snapshots) : snapshots_(snapshots) {}

    double independent_samples() const { return snapshots_ / std::max(noise_scatter_, 1.0); }
    double samples() const { return count * independent_samples(); }
    double signal_samples() const { return std::min(samples(), count * snapshots_ / std::max(signal_scatter_, 1.0)); }

    // Whether the pool was cut back to make room for this window.
    bool add(const Matrix& window, const Vector& window_mean) {
        const double before = count;
        if (count && basis_.size()) compare(window, window_mean);
        const bool is_cut = count < before;
        count = std::min(count + 1, LONG_MEMORY);
        if (count == 1) {
            covariance = window, mean = window_mean;
        } else {
            covariance += (window - covariance) * (1 / count);
            mean += (window_mean - mean) * (1 / count);
        }
        age_ = is_cut ? HUGE_VAL : age_ + 1;
        return is_cut;
    }

    bool has_changed() const { return age_ == HUGE_VAL; }

    bool is_due() const { return age_ >= std::min(watched_count_, LONG_MEMORY / 4); }

    // The next windows are compared with this analysis of the pool, whose mean channel power was `level`.
    void watch(const Analysis& analysis, double level, std::vector<bool> is_wanted, const Vector& look) {
        const Separation& separation = analysis.separation;
        const Subspace& subspace = *separation.subspace;
        const Channels& channels = separation.manifold->channels;
        const Index size = subspace.channels(), rank = subspace.rank();
        const HermitianEigen eigen(square_part_of(covariance, channels) * (1 / level));
        const Reals scales = (floored(eigen.values) * level).rsqrt();
        basis_ = widened(scaled_columns(eigen.vectors(size), scales).rowwise().reverse(), channels);
        whitening_ = adjoint(basis_);
        const Matrix inside = scaled_columns(subspace.vectors.leftCols(rank), (subspace.powers * level).rsqrt());
        unmixing_ = widened(product(inside, adjoint(separation.signals)), channels);
        pooled_signals_ = signal_covariance(covariance, mean);
        noise_shares_ = separation.noise_shares();
        first_noise_ = std::min<Index>(rank + analysis.known.size(), size - 1);
        is_wanted_ = std::move(is_wanted);
        look_ = times(whitening_, look).tail(size - first_noise_).normalized();
        if (look_.size() < 2 || std::count(is_wanted_.begin(), is_wanted_.end(), true)) look_.resize(0);
        previous_ = Matrix::Zero(size, size);
        previous_variance_ = 1 / count;
        watched_count_ = count, age_ = 0;
    }

    Matrix covariance;
    Vector mean;
    double count = 0;

private:
    Matrix widened(const Matrix& columns, const Channels& channels) const {
        Matrix whole(covariance.rows(), columns.cols());
        for (Index k = 0; k < columns.cols(); ++k) whole.col(k) = spread_over(whole.rows(), columns.col(k), channels);
        return whole;
    }

    Matrix signal_covariance(const Matrix& window, const Vector& window_mean) const {
        Matrix signals = product(adjoint(unmixing_), product(window, unmixing_));
        add_outer(signals, adjoint_times(unmixing_, window_mean), -1);
        return signals;
    }

    void compare(const Matrix& window, const Vector& window_mean) {
        const Index size = basis_.cols();
        if (watched_count_ * snapshots_ < 2 * size) return;
        const Matrix whitened = hermitian_product(whitening_, product(window, basis_));
        const Index spare = size - first_noise_;
        Matrix strays = whitened.bottomRows(spare);
        for (Index j = 0; j < size; ++j) {
            const double power = j < first_noise_ ? std::max(whitened(j, j).real(), 1.0) : 1;
            if (j >= first_noise_) strays(j - first_noise_, j) = std::max(whitened(j, j).real() - 1, 0.0);
            strays.col(j) *= 1 / std::sqrt(power * (1 + power / watched_count_));
        }
        const double excess = strays.squaredNorm(), terms = spare * size,
                     growth = whitened.diagonal().real().maxCoeff();
        const bool has_grown = growth > POWER_STEP * (1 + size / independent_samples());
        if (!has_grown) measure_noise(whitened);
        const double inflation = 1 + 2 * size / (watched_count_ * independent_samples());
        const double chance = inflation * inflation / independent_samples();
        const double limit = (2 * terms + SIGNIFICANCE) * chance + NEGLIGIBLE / 2;
        if (has_lost_a_jammer(signal_covariance(window, window_mean), has_grown || excess > limit)) count = 0;
        const bool is_from_look =
            look_.size() && adjoint_times(strays, look_).squaredNorm() > (1 - 2 * POOR_FIT) * excess;
        if (excess > limit && !is_from_look) count = std::floor(count * limit / (2 * excess));
        if (has_grown || excess > limit) count = std::min(count, SHORT_MEMORY - 1), age_ = HUGE_VAL;
    }

    void measure_noise(Matrix factor) {
        const Index size = factor.rows();
        if (!cholesky(factor, ROUNDING)) return;
        double sum = 0, pairs = 0;
        for (Index j = std::min(first_noise_, size - 2); j < size; ++j) {
            for (Index i = j + 1; i < size; ++i) {
                factor(i, j) /= factor(i, i).real();
                sum += std::norm(factor(i, j) - previous_(i, j)), pairs += 1;
            }
        }
        const double scatter = sum / pairs * std::max(snapshots_ - size, 1.0) / (1 + previous_variance_);
        noise_windows_ = std::min(noise_windows_ + 1, LONG_MEMORY / 4);
        noise_scatter_ +=
            (std::min(scatter, SHORT_MEMORY * std::max(noise_scatter_, 1.0)) - noise_scatter_) / noise_windows_;
        previous_ = std::move(factor), previous_variance_ = 1;
    }

    // It also measures the scatter of the wanted signal's correlation with the others.
    bool has_lost_a_jammer(const Matrix& signals, bool has_changed) {
        auto power_of = [&](Index k) { return std::max(pooled_signals_(k, k).real(), signals(k, k).real()); };
        double largest = 0;
        bool is_missing = false;
        for (Index i = 0; i < signals.rows(); ++i) {
            const double own = signals(i, i).real() - noise_shares_[i];
            is_missing |= !is_wanted_[i] && POWER_STEP * std::max(own, noise_shares_[i]) < 1;
            for (Index j = 0; j < i; ++j) {
                if (is_wanted_[i] == is_wanted_[j]) continue;
                const double powers = power_of(i) * power_of(j);
                largest = std::max(largest, std::norm(signals(i, j) - pooled_signals_(i, j)) / powers);
            }
        }
        if (!has_changed)
            signal_scatter_ +=
                (std::min(largest, 1.0) * snapshots_ - signal_scatter_) / std::min(count + 1, 2 * SHORT_MEMORY);
        silence_ = is_missing ? silence_ + 1 : 0;
        if (silence_ < SHORT_MEMORY) return false;
        silence_ = 0;
        return true;
    }

    double snapshots_, watched_count_ = 0, age_ = 0, silence_ = 0;
    double noise_scatter_ = 1, noise_windows_ = 1, signal_scatter_ = 1, previous_variance_ = 0;
    Matrix basis_, whitening_, unmixing_, pooled_signals_, previous_;
    Vector look_;
    Reals noise_shares_;
    Index first_noise_ = 0;
    std::vector<bool> is_wanted_;
};

}  // namespace urglq::URGLQ_PATH::refined
