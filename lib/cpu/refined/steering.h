// From an analysis and a look to weights. The twin, python/urglq/methods/refined/steering.py, has the equations.
#pragma once

#include "analysis.h"

namespace urglq::URGLQ_PATH::refined {

// A wanted response that is known from elsewhere, with unit power on each channel.
struct Expected {
    Vector response;
    double error;
};

struct Aim {
    const Sector& sector;
    std::vector<Direction> listed;
    std::vector<Expected> expected;
};

// One answer to the question of which component is wanted. Known components count after the others.
struct Hypothesis {
    Index wanted;  // -1 for none
    double score;
    Fit fit;
    Separation separation;
    Reals leaks;       // the variance of each other signal's part in the output
    double error = 0;  // of the wanted response
    bool is_expected = false;
};

struct Steered {
    Vector weights;
    Beam beam;
    std::optional<Expected> measured;  // the wanted response by this covariance alone
    bool is_expected;                  // whether an expected response explained it better
};

class Steering {
public:
    Steering(const Analysis& analysis, const Aim& aim)
        : analysis_(analysis),
          aim_(aim),
          base_(analysis.separation),
          subspace_(*base_.subspace),
          size_(subspace_.channels()),
          look_(base_.gains.cwiseProduct(base_.manifold->response(aim.sector.centre))),
          is_spared_(base_.rank, false) {
        if (!aim.expected.empty()) look_ = in_phase(aim.expected[0].response, look_);
        hypotheses_.push_back({-1, ABSENT_ODDS, Fit{}, base_, Reals::Zero(base_.rank)});
        consider_separated();
        consider_known();
    }

    Steered result() const {
        const Hypothesis& best = likeliest();
        Steered steered{{}, {components(best), 0, 0}, {}, best.is_expected};
        double sinr = 0, odds = 0, agreeing = 0;
        const Vector first = weights(best, steered.beam.leakage, sinr), output = times(analysis_.covariance, first);
        const double power = first.dot(output).real();
        Vector sum = Vector::Zero(size_);
        const Hypothesis* fresh = nullptr;
        for (const Hypothesis& each : hypotheses_) {
            const double ratio = std::exp(each.score - best.score);
            odds += ratio;
            if (each.wanted == best.wanted && !each.is_expected) fresh = &each;
            if (ratio < NEGLIGIBLE) continue;
            double unused[2];
            const Vector other = &each == &best ? first : weights(each, unused[0], unused[1]);
            const double own_power = other.dot(times(analysis_.covariance, other)).real();
            const double amplitude = &each == &best ? 1 : ratio / std::cbrt(1 + sinr);
            sum += other * std::polar(amplitude / std::sqrt(own_power), std::arg(other.dot(output)));
            agreeing += ratio * std::norm(other.dot(output)) / (own_power * power);
        }
        steered.weights = sum * std::sqrt(power / sum.dot(times(analysis_.covariance, sum)).real());
        steered.beam.probability = agreeing / odds;
        if (fresh && best.wanted >= 0 && best.wanted < base_.rank)
            steered.measured = {with_unit_power(fresh->separation.shrunk().col(best.wanted)), fresh->error};
        return steered;
    }

private:
    static Vector in_phase(const Vector& response, const Vector& reference) {
        return with_unit_power(response) * std::polar(1.0, std::arg(response.dot(reference)));
    }

    struct Verdict {
        Fit inside, free;
        double undirected, rival;  // the evidence that it has no direction, and that it is anything but wanted
        bool is_listed;
    };

    Verdict judge(const Fitter& fitter, const Fit& anywhere, double undirected) const {
        const double error = std::max(anywhere.error, GOOD_FIT);
        const Fit inside = fitter.fit(fitter.scan(error, &aim_.sector), error, &aim_.sector, NEWTON_STEPS);
        const Fit near = fitter.fit(inside.direction, inside.error, nullptr, NEWTON_STEPS - 1);
        const Fit& free = anywhere.evidence > near.evidence + 1 ? anywhere : near;
        const double distance = (free.direction - aim_.sector.centre).squaredNorm();
        auto is_nearer = [&](const Direction& listed) { return (free.direction - listed).squaredNorm() < distance; };
        const bool is_listed = free.error < POOR_FIT && std::any_of(aim_.listed.begin(), aim_.listed.end(), is_nearer);
        double rival = undirected;
        if (aim_.sector.nearest(free.direction, base_.tolerance) != free.direction) {
            const bool is_wave = free.error < 2 * POOR_FIT && (undirected < 0 || free.evidence > CLEAR_EVIDENCE);
            rival =
                is_wave && free.evidence > inside.evidence ? HUGE_VAL : Separation::log_sum(undirected, free.evidence);
        }
        return {inside, free, undirected, is_listed ? HUGE_VAL : rival, is_listed};
    }

    double power_odds(double power) const { return POWER_ODDS * std::log1p(power / (size_ * subspace_.noise)); }

    void consider_separated() {
        const Reals powers = base_.powers();
        std::vector<Coupling> couplings;
        std::vector<Verdict> verdicts;
        for (Index k = 0; k < base_.fitted; ++k) {
            const double undirected = UNDIRECTED_ODDS * std::max(1 - std::log(powers.maxCoeff() / powers[k]) / 3, 0.0);
            const Verdict& verdict = verdicts.emplace_back(
                judge(*couplings.emplace_back(base_.coupling(k)).fitter, base_.fits[k], undirected));
            is_spared_[k] = verdict.inside.evidence > std::max(verdict.rival + CLEAR_EVIDENCE, 3 * CLEAR_EVIDENCE) &&
                            verdict.inside.misfit < GOOD_FIT && aim_.sector.holds(verdict.inside.direction, true) &&
                            std::abs(verdict.inside.wave.dot(base_.fits[k].wave)) > (1 - POOR_FIT) * size_;
        }
        const bool is_occupied = std::count(is_spared_.begin(), is_spared_.end(), true);
        for (Index k = 0; k < base_.fitted; ++k)
            if (!is_occupied || aim_.sector.holds(verdicts[k].inside.direction, true))
                consider(k, couplings[k], verdicts[k]);
    }

    void consider(Index k, const Coupling& coupling, const Verdict& verdict) {
        const Fit& inside = verdict.inside;
        std::optional<Fit> known;
        for (const Expected& expected : aim_.expected) {
            Fit fit = coupling.fitter->fit_known(in_phase(expected.response, inside.wave), expected.error);
            fit.direction = inside.direction, fit.misfit = inside.misfit;
            if (!known && fit.evidence > std::max(inside.evidence, CLEAR_EVIDENCE)) known = std::move(fit);
        }
        const double evidence = (known ? *known : inside).evidence;
        const bool is_vouched = known && !verdict.is_listed && evidence > verdict.free.evidence;
        const double score = std::min(evidence - (is_vouched ? verdict.undirected : verdict.rival),
                                      2 * CLEAR_EVIDENCE - verdict.undirected);
        if (score + power_odds(base_.powers()[k]) < ABSENT_ODDS + 2 * UNDIRECTED_ODDS) return;
        add(k, coupling, inside, score - (evidence - inside.evidence), false);
        if (known) add(k, coupling, *known, score, true);
    }

    void add(Index k, Coupling last, const Fit& fit, double score, bool is_expected) {
        Separation separation = base_;
        separation.adopt(k, last, fit);
        for (int round = 0; !is_expected && 2 * round < SWEEPS; ++round) {
            separation.sweep(false, k);
            last = separation.visit(k, &aim_.sector, false);
        }
        const Fit& settled = separation.fits[k];
        const Reals powers = separation.powers(), information = last.fitter->information(settled, last.others);
        score += std::min(settled.evidence, 2 * CLEAR_EVIDENCE) - std::min(fit.evidence, 2 * CLEAR_EVIDENCE);
        Reals leaks = (1 / last.stiffness - information / last.stiffness.square()).max(0);
        leaks[k] = 0;
        const Reals parts = (last.slack - information * last.slack.square()).max(0);
        const double error = size_ * ((parts * powers).sum() + separation.sampling()[k]) / powers[k];
        hypotheses_.push_back({k, score + power_odds(powers[k]), settled, separation, leaks, error, is_expected});
    }

    const Hypothesis& likeliest() const {
        return *std::max_element(hypotheses_.begin(), hypotheses_.end(),
                                 [](const auto& first, const auto& second) { return first.score < second.score; });
    }

    void consider_known() {
        if (likeliest().fit.evidence > CLEAR_EVIDENCE) return;
        for (std::size_t place = 0; place < analysis_.known.size(); ++place) {
            const Known& known = analysis_.known[place];
            const Verdict verdict = judge(known.fitter, known.fit, 0);
            if (!(verdict.inside.evidence > std::max(verdict.rival, CLEAR_EVIDENCE))) continue;
            hypotheses_.assign(1, {Index(base_.rank + place), 0, verdict.inside, base_, Reals::Zero(base_.rank)});
            return;
        }
    }

    bool is_spared(Index k, const Hypothesis& hypothesis) const {
        return k == hypothesis.wanted || (hypothesis.wanted >= 0 && is_spared_[k]);
    }

    Vector weights(const Hypothesis& hypothesis, double& leakage, double& sinr) const {
        const Separation& separation = hypothesis.separation;
        const Index wanted = hypothesis.wanted, rank = base_.rank;
        const Matrix responses = separation.shrunk();

        Reals nulled(rank);
        Matrix spared(size_, 0);
        for (Index k = 0; k < rank; ++k) {
            nulled[k] = !is_spared(k, hypothesis);
            if (!is_spared(k, hypothesis)) continue;
            spared.conservativeResize(size_, spared.cols() + 1);
            spared.rightCols(1) = responses.col(k);
        }
        Matrix unwanted = correlations_of(product(scaled_columns(responses, nulled), separation.signals));
        unwanted.diagonal().array() += subspace_.noise;
        const Vector response = wanted < 0      ? look_
                                : wanted < rank ? Vector(responses.col(wanted))
                                                : analysis_.known[wanted - rank].response;
        Vector steering = wanted < 0 ? look_ : in_phase(response, hypothesis.fit.wave);
        leakage = wanted < 0 ? 0 : (hypothesis.leaks * nulled).sum();
        if (spared.cols() > 1) {
            const Matrix rows = adjoint(spared);
            steering = in_phase(times(spared, solved(product(rows, spared), times(rows, look_))), look_);
        }
        for (std::size_t place = 0; place < analysis_.known.size(); ++place) {
            const Vector& known = analysis_.known[place].response;
            if (Index(rank + place) != wanted && (wanted < 0 || !is_part_of(known, response, unwanted, leakage)))
                add_outer(unwanted, known, 1);
        }
        Vector optimal = solved(unwanted, steering);
        optimal /= steering.dot(optimal);
        if (!(leakage > 0)) return sinr = 0, optimal;
        const double power = response.squaredNorm() / size_;
        sinr = 1 / (optimal.dot(times(unwanted, optimal)).real() / power + leakage);
        const Vector change = look_ / steering.dot(look_) - optimal;
        const double cost = change.dot(times(unwanted, change)).real() / power;
        return optimal + change / (1 + std::pow(cost / (HEDGE * leakage), 1.5));
    }

    // Whether all that sets `known` apart from the wanted response is chance: it is then that signal's carrier.
    bool is_part_of(const Vector& known, const Vector& response, const Matrix& unwanted, double leakage) const {
        Matrix both(size_, 2);
        both << response, known;
        const Matrix gram = product(adjoint(both), solved(unwanted, both));
        const double level = std::norm(gram(0, 1) / gram(0, 0)), apart = gram(1, 1).real() - level * gram(0, 0).real();
        return apart < (2 * size_ + SIGNIFICANCE) * ((1 + level) / subspace_.samples + level * leakage / size_);
    }

    std::vector<Component> components(const Hypothesis& hypothesis) const {
        std::vector<Component> result;
        auto add = [&](Component::Kind kind, const Vector& response, const Fit& own) {
            const Index k = result.size();
            const Fit& fit = k == hypothesis.wanted ? hypothesis.fit : own;
            const auto role = k == hypothesis.wanted                       ? Component::Role::wanted
                              : k < base_.rank && is_spared(k, hypothesis) ? Component::Role::spared
                                                                           : Component::Role::nulled;
            const double* direction = fit.direction.data();
            result.push_back({kind,
                              role,
                              {response.data(), response.data() + size_},
                              {direction, direction + base_.manifold->dimensions},
                              fit.misfit,
                              fit.plane_wave});
        };
        const Matrix responses = hypothesis.separation.shrunk();
        for (Index k = 0; k < base_.rank; ++k)
            add(Component::Kind::source, responses.col(k), hypothesis.separation.fits[k]);
        for (const Known& known : analysis_.known) add(known.kind, known.response, known.fit);
        return result;
    }

    const Analysis& analysis_;
    const Aim& aim_;
    const Separation& base_;
    const Subspace& subspace_;
    Index size_;
    Vector look_;
    std::vector<bool> is_spared_;
    std::vector<Hypothesis> hypotheses_;
};

}  // namespace urglq::URGLQ_PATH::refined
