// Taking the signal subspace apart. The twin, python/urglq/methods/refined/separation.py, has the equations.
#pragma once

#include "fitting.h"

namespace urglq::URGLQ_PATH::refined {

// The eigenvectors, strongest first, and what stands over the noise in the first of them.
struct Subspace {
    Matrix vectors;
    Reals powers;
    double noise, samples, signal_samples;

    Index rank() const { return powers.size(); }
    Index channels() const { return vectors.rows(); }
    Index spare() const { return channels() - rank(); }

    Vector part_outside(const Vector& vector) const {
        Vector coordinates = adjoint_times(vectors, vector);
        coordinates.head(rank()).setZero();
        return times(vectors, coordinates);
    }
};

// What the other components say of one.
struct Coupling {
    std::optional<Fitter> fitter;
    Matrix others;  // all the responses, in the measurement's basis
    Vector mixing, wishes;
    Reals stiffness, slack;
};

class Separation {
public:
    Separation(std::shared_ptr<const Subspace> subspace, const Manifold& manifold, Vector gains)
        : subspace(subspace),
          manifold(&manifold),
          gains(std::move(gains)),
          rank(subspace->rank()),
          fitted(std::min<Index>(rank, MOST_FITTED)),
          signals(Matrix::Identity(rank, rank)),
          excused(Eigen::ArrayXXd::Zero(rank, rank)),
          fits(rank) {
        responses = scaled_columns(subspace->vectors.leftCols(rank), subspace->powers.sqrt());
        for (Index k = 0; k < rank; ++k) start_fit(k);
    }

    void aim(Index k, const Direction& direction) {
        fits[k].direction = direction;
        fits[k].wave = gains.cwiseProduct(manifold->response(direction));
    }

    Reals powers() const { return column_powers(responses); }

    Index strongest() const {
        Index k;
        powers().maxCoeff(&k);
        return k;
    }

    // In each signal, whose own power is 1.
    Reals noise_shares() const {
        Reals shares = Reals::Zero(rank);
        for (Index k = 0; k < rank; ++k)
            shares += signals.col(k).array().abs2() * (subspace->noise / subspace->powers[k]);
        return shares;
    }

    Reals sampling() const { return subspace->noise * (1 + noise_shares()) / subspace->samples; }

    Coupling coupling(Index k) const {
        const Index size = subspace->channels();
        const Reals power = powers(), noisy = 1 + noise_shares();
        Coupling result{{}, {}, Vector::Zero(rank), Vector::Zero(rank), Reals::Ones(rank), Reals::Zero(rank)};
        for (Index i = 0; i < rank; ++i) {
            if (i == k) continue;
            const Fit& fit = fits[i];
            const double directed = fit.plane_wave / fit.error * size / power[i],
                         precision = directed + (1 - fit.plane_wave) * size / power[i],
                         excess = directed / (size + fit.error);
            const Complex along = fit.wave.dot(responses.col(k));
            result.stiffness[i] = precision * power[k] - excess * std::norm(along) + 1;
            result.wishes[i] = (excess * std::conj(along) * fit.wave.dot(responses.col(i)) -
                                precision * responses.col(k).dot(responses.col(i))) /
                               result.stiffness[i];
            result.mixing[i] = signals.row(k).dot(signals.row(i)) - std::conj(result.wishes[i]);
            result.slack[i] = 1 / result.stiffness[i] + noisy[i] * noisy[k] / subspace->signal_samples + excused(k, i);
        }
        const Matrix inside = subspace->vectors.leftCols(rank), coordinates = product(adjoint(inside), responses);
        const HermitianEigen eigen(product(scaled_columns(coordinates, result.slack), adjoint(coordinates)));
        const Matrix turn = eigen.vectors(rank);
        result.others = Matrix::Zero(size, rank);
        result.others.topRows(rank) = product(adjoint(turn), coordinates);
        Measurement measured;
        measured.basis = subspace->vectors;
        measured.basis.leftCols(rank) = product(inside, turn);
        measured.response = result.others.col(k) + times(result.others, result.mixing);
        measured.variances = eigen.values.max(0);
        measured.sampling = subspace->noise * noisy[k] / subspace->samples;
        measured.power = power[k] / size;
        const Index top = strongest();
        measured.prior = error_prior(top == k ? std::nullopt : std::optional(fits[top].misfit));
        result.fitter.emplace(std::move(measured), *manifold, gains, tolerance);
        return result;
    }

    void adopt(Index k, const Coupling& coupling, Fit fit) {
        const Vector pulls = adjoint_times(coupling.others, coupling.fitter->residual(fit));
        const Vector gained = coupling.mixing.array() - pulls.array() * coupling.slack;
        Vector given = coupling.wishes.array() + pulls.conjugate().array() * (1 / coupling.stiffness);
        given[k] = 0;
        const double scale = 1 / std::max({1.0, gained.norm(), given.norm()});
        Matrix mixing = Matrix::Identity(rank, rank);
        mixing.col(k) += scale * gained;
        mixing.row(k) += scale * given.transpose();
        signals = solved(mixing, std::move(signals));
        const Reals norms = signals.rowwise().norm();
        for (Index i = 0; i < rank; ++i) signals.row(i) *= 1 / norms[i];
        responses = scaled_columns(product(responses, mixing), norms);
        fits[k] = std::move(fit);
    }

    Matrix stronger_waves(Index k) const {
        const Reals power = powers();
        Matrix waves(subspace->channels(), (power.head(fitted) > power[k]).count());
        for (Index i = 0, column = 0; i < fitted; ++i)
            if (power[i] > power[k]) waves.col(column++) = manifold->response(fits[i].direction).conjugate();
        return waves;
    }

    Coupling visit(Index k, const Sector* sector, bool scans) {
        Coupling others = coupling(k);
        const Direction start =
            scans ? others.fitter->scan(fits[k].error, sector, stronger_waves(k)) : fits[k].direction;
        adopt(k, others, others.fitter->fit(start, fits[k].error, sector, NEWTON_STEPS - 1));
        return others;
    }

    void sweep(bool scans, Index without = -1) {
        for (Index k : strongest_first())
            if (k != without) visit(k, nullptr, scans);
    }

    Separation& settle() {
        descend();
        const Reals power = powers();
        const std::vector<Index> order = strongest_first();
        for (Index place = 1; place < fitted; ++place) {
            const Index i = order[place - 1], k = order[place];
            if (!(std::max(fits[i].misfit, fits[k].misfit) > GOOD_FIT && power[i] < POWER_STEP * power[k])) continue;
            Separation first = mixed(i, k, 1), second = mixed(i, k, {0, 1});
            first.descend(), second.descend();
            Separation& best = second.cost() < first.cost() ? second : first;
            if (best.cost() < cost() - CLEAR_EVIDENCE) *this = std::move(best);
            break;
        }
        return *this;
    }

    double cost() const {
        double sum = subspace->channels() * powers().log().sum();
        for (const Fit& fit : fits) sum -= log_sum(0, fit.evidence);
        return sum;
    }

    // Each response, drawn toward its plane wave outside the subspace by as much as sampling explains.
    Matrix shrunk() const {
        Matrix result = responses;
        const Reals chance = sampling() * subspace->spare();
        for (Index k = 0; k < rank; ++k) {
            const Complex amplitude = fits[k].wave.dot(responses.col(k)) / double(subspace->channels());
            const Vector outside = subspace->part_outside(amplitude * fits[k].wave);
            result.col(k) += outside * std::min(1.0, chance[k] / (outside.squaredNorm() + 1e-300));
        }
        return result;
    }

    static double log_sum(double first, double second) {
        return std::max(first, second) + std::log1p(std::exp(-std::abs(first - second)));
    }

    std::shared_ptr<const Subspace> subspace;
    const Manifold* manifold;
    Vector gains;
    double tolerance = 0;  // how far measured gains may have turned all the directions
    Index rank, fitted;
    Matrix responses, signals;
    Eigen::ArrayXXd excused;
    std::vector<Fit> fits;

private:
    static Index first_best(const Reals& scores) {
        const double least = scores.maxCoeff() - 1e-9;
        Index best = 0;
        while (best + 1 < scores.size() && !(scores[best] > least)) ++best;
        return best;
    }

    std::vector<Index> strongest_first() const {
        const Reals power = powers();
        std::vector<Index> order(fitted);
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(), [&](Index i, Index j) { return power[i] > power[j]; });
        return order;
    }

    void start_fit(Index k) {
        const Vector probe = responses.col(k).normalized().conjugate().cwiseProduct(gains);
        const Reals along = times(manifold->grid.responses, probe).array().abs2();
        const Index best = first_best(along);
        fits[k] = {};
        aim(k, manifold->grid.points[best]);
        fits[k].error = fits[k].misfit = std::max(1 - along[best] / probe.size(), GOOD_FIT);
        fits[k].evidence = 0, fits[k].plane_wave = k < fitted;
    }

    void descend() {
        for (int round = 0; round < SWEEPS; ++round) sweep(2 * round < SWEEPS);
    }

    Separation mixed(Index i, Index k, Complex turn) const {
        const Vector overlaps = responses.col(i).cwiseProduct(responses.col(k).conjugate());
        turn *= std::polar(std::sqrt(0.5), std::arg(overlaps[first_best(overlaps.array().abs())]));
        Matrix mixing = Matrix::Identity(rank, rank);
        mixing(i, i) = mixing(i, k) = std::sqrt(0.5), mixing(k, i) = turn, mixing(k, k) = -turn;
        Separation result = *this;
        result.responses = product(responses, mixing), result.signals = product(adjoint(mixing), signals);
        result.start_fit(i), result.start_fit(k);
        return result;
    }
};

}  // namespace urglq::URGLQ_PATH::refined
