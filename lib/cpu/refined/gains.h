// Self-calibration. The twin, python/urglq/methods/refined/gains.py, has the equations.
#pragma once

#include "separation.h"

namespace urglq::URGLQ_PATH::refined {

inline Vector with_unit_power(const Vector& vector) { return vector * std::sqrt(vector.size() / vector.squaredNorm()); }

// The direction near `start` whose plane wave leaves least in `outside`, a projection.
template <typename Projection>
Direction nearest_null(const Manifold& manifold, const Vector& gains, Direction start, Projection outside) {
    for (int step = 0; step < NEWTON_STEPS; ++step) {
        const Vector wave = gains.cwiseProduct(manifold.response(start));
        Eigen::Matrix3d curvature = 1e-3 * wave.size() * Eigen::Matrix3d::Identity();
        Direction gradient = Direction::Zero();
        Vector slopes[3];
        for (int i = 0; i < manifold.dimensions; ++i) {
            slopes[i] = outside(manifold.slope(wave, i));
            gradient[i] = -wave.dot(slopes[i]).real();
            for (int j = 0; j <= i; ++j) curvature(j, i) = curvature(i, j) += slopes[i].dot(slopes[j]).real();
        }
        start = manifold.stepped(start, curvature, gradient);
    }
    return start;
}

// Each component's direction by the noise subspace alone, and its error there.
struct SubspaceFits {
    explicit SubspaceFits(const Separation& separation) : errors(separation.fitted) {
        const Subspace& subspace = *separation.subspace;
        const Manifold& manifold = *separation.manifold;
        auto outside = [&](const Vector& vector) { return subspace.part_outside(vector); };
        for (Index k = 0; k < separation.fitted; ++k) {
            directions.push_back(nearest_null(manifold, separation.gains, separation.fits[k].direction, outside));
            waves.push_back(separation.gains.cwiseProduct(manifold.response(directions[k])));
            errors[k] = outside(waves[k]).squaredNorm() / (subspace.spare() - 0.5 * manifold.freedom);
        }
        // A component with no direction of its own may have strayed to another's.
        const Matrix units = scaled_columns(separation.responses, separation.powers().rsqrt());
        for (Index k = 0; k < separation.fitted; ++k) {
            Index likest;
            adjoint_times(units, waves[k]).cwiseAbs2().maxCoeff(&likest);
            if (likest != k && std::norm(waves[k].dot(separation.fits[likest].wave)) > 0.5 * std::pow(units.rows(), 2))
                errors[k] = 1;
        }
    }

    std::vector<Direction> directions;
    std::vector<Vector> waves;
    Reals errors;
};

struct Fault {
    int channel;
    Vector gains;
};

inline std::optional<Fault> suspect_fault(const Separation& separation) {
    const Manifold& manifold = *separation.manifold;
    const Index top = separation.strongest(), size = separation.responses.rows();
    const Reals heard = column_powers(adjoint(separation.responses));
    if (size >= 3 && heard.mean() > separation.subspace->noise && dead_channels(heard).any()) {
        Index quietest;
        heard.minCoeff(&quietest);
        Vector gains = Vector::Ones(size);
        gains[quietest] = 0;
        return Fault{int(quietest), with_unit_power(gains)};
    }
    const Vector response = with_unit_power(separation.responses.col(top));
    const double before = size - std::norm(separation.fits[top].wave.dot(response)) / size;
    if (size < 4 || before < GOOD_FIT * size) return std::nullopt;
    const Vector sums = times(manifold.grid.responses, response.conjugate());
    int channel = 0;
    Index best = 0;
    double most = -1;
    for (int m = 0; m < size; ++m) {
        for (Index point = 0; point < sums.size(); ++point) {
            const Complex sum = sums[point] - manifold.grid.responses(point, m) * std::conj(response[m]);
            const double explained = std::norm(response[m]) + std::norm(sum) / (size - 1);
            if (explained > most + 1e-9) most = explained, channel = m, best = point;
        }
    }
    Vector mask = Vector::Ones(size);
    mask[channel] = 0;
    const Vector rest = response.cwiseProduct(mask).normalized();
    auto outside = [&](const Vector& vector) { return Vector(vector - rest * rest.dot(vector)); };
    const Vector wave = manifold.response(nearest_null(manifold, mask, manifold.grid.points[best], outside));
    const Complex amplitude = wave.cwiseProduct(mask).dot(response) / double(size - 1);
    const double after = (response - amplitude * wave).cwiseProduct(mask).squaredNorm();
    Vector gains = Vector::Ones(size);
    gains[channel] = response[channel] / (amplitude * wave[channel]);
    if (!(2 * after < before && std::norm(gains[channel] - 1.0) > POOR_FIT)) return std::nullopt;
    return Fault{channel, with_unit_power(gains)};
}

struct SharedGains {
    Vector gains;
    std::vector<Direction> directions;
};

// One Gauss-Newton step. `start` holds the gains that the prior is centred on, and `variance` is the prior's.
inline std::optional<SharedGains> shared_gains(const Separation& separation, const Vector& start, double& variance) {
    const Subspace& subspace = *separation.subspace;
    const Manifold& manifold = *separation.manifold;
    const Index size = subspace.channels(), axes = manifold.dimensions;
    if (subspace.spare() < 2) return std::nullopt;
    const SubspaceFits fits(separation);
    std::vector<Index> used;
    for (Index k = 0; k < separation.fitted; ++k)
        if (fits.errors[k] < POOR_FIT) used.push_back(k);
    const Index turns = used.size() * axes;
    const double equations = used.size() * (subspace.spare() - 0.5 * manifold.freedom);
    const double spare = equations - (size - 1 - 0.5 * manifold.freedom);
    if (spare < 2) return std::nullopt;
    if (!variance) variance = fits.errors.minCoeff() + ROUNDING;
    const Reals sampling = separation.sampling() / separation.powers() * size;
    const Matrix projection = correlations_of(subspace.vectors.rightCols(subspace.spare()));
    Matrix normal = Matrix::Zero(size, size), sides = Matrix::Zero(size, 1 + turns),
           curvature = Matrix::Zero(turns, turns);
    Vector pulls(turns);
    Reals trusts(used.size());
    double before = 0, excess = 0;
    for (Index place = 0; place < trusts.size(); ++place) {
        const Vector& wave = fits.waves[used[place]];
        const double error = fits.errors[used[place]], chance = sampling[used[place]];
        const double trust = trusts[place] = 1 / (chance + NEGLIGIBLE * error);
        for (Index m = 0; m < size; ++m)
            normal.col(m) += trust * wave[m] * wave.conjugate().cwiseProduct(projection.col(m));
        for (Index i = 0; i < axes; ++i) {
            const Vector slope = times(projection, manifold.slope(wave, i));
            sides.col(1 + place * axes + i) = trust * wave.conjugate().cwiseProduct(slope);
            pulls[place * axes + i] = trust * slope.dot(wave);
            for (Index j = 0; j < axes; ++j)
                curvature(place * axes + j, place * axes + i) = trust * manifold.slope(wave, j).dot(slope);
        }
        before += trust * error, excess += error / chance - 2;
    }
    if (excess < 0) return std::nullopt;
    sides.col(0) = normal.rowwise().sum() + (separation.gains - start) / variance;
    normal.diagonal().array() += 1 / variance;
    const Matrix changes = solved(std::move(normal), sides);
    const Matrix reduced = product(adjoint(sides.rightCols(turns)), changes);
    curvature = (curvature - reduced.rightCols(turns)).real();
    curvature.diagonal().array() += 1 / (manifold.step * manifold.step);
    const Vector moves = solved(std::move(curvature), (reduced.col(0) - pulls).real());
    const Vector factors = Vector::Ones(size) - changes.col(0) - times(changes.rightCols(turns), moves);
    SharedGains result{with_unit_power(separation.gains.cwiseProduct(factors)), fits.directions};
    double after = 0;
    for (Index place = 0; place < trusts.size(); ++place) {
        Direction& direction = result.directions[used[place]];
        direction.head(axes) += moves.segment(place * axes, axes).real();
        direction = manifold.limited(direction);
        const Vector wave = result.gains.cwiseProduct(manifold.response(direction));
        after += trusts[place] * times(projection, wave).squaredNorm() * used.size() / spare;
    }
    const bool helps = 2 * after < before && (result.gains - start).squaredNorm() < 4 * size * variance;
    return helps ? std::optional(result) : std::nullopt;
}

}  // namespace urglq::URGLQ_PATH::refined
