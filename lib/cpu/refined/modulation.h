// A wanted response from the rise and fall of its power. The twin is python/urglq/methods/refined/modulation.py.
#pragma once

#include "pool.h"
#include "steering.h"

namespace urglq::URGLQ_PATH::refined {

class Modulation {
public:
    void add(const Matrix& window, const Matrix& pooled, const Vector& weights) {
        const Vector usual = times(pooled, weights), change = times(window, weights) - usual;
        const double step = weights.dot(change).real() / weights.dot(usual).real(), kept = 1 - 1 / LONG_MEMORY;
        if (!count_) sum_ = Vector::Zero(weights.size());
        sum_ = kept * sum_ + step * change, squares_ = kept * squares_ + step * step, count_ = kept * count_ + 1;
    }

    // `wanted` is the response as last analysed, with its power.
    std::optional<Expected> expected(const Vector& wanted, const Pool& pool) const {
        if (!(squares_ > std::max(2.0, POOR_FIT * count_))) return std::nullopt;
        const double samples = std::min(pool.samples(), pool.signal_samples() / GOOD_FIT) / pool.count;
        const double error =
            6 * sum_.size() * pool.covariance.trace().real() / (wanted.squaredNorm() * samples * squares_);
        const bool is_alike = std::abs(sum_.dot(wanted)) > (1 - POOR_FIT) * sum_.norm() * wanted.norm();
        return is_alike && error < POOR_FIT ? std::optional(Expected{with_unit_power(sum_), error}) : std::nullopt;
    }

private:
    Vector sum_;
    double squares_ = 0, count_ = 0;
};

}  // namespace urglq::URGLQ_PATH::refined
