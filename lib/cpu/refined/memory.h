// The refined method over a stream of windows. The twin is python/urglq/methods/refined/memory.py.
#pragma once

#include "../published.h"
#include "modulation.h"

namespace urglq::URGLQ_PATH::refined {

class Memory {
public:
    explicit Memory(const Settings& settings)
        : settings_(settings), geometry_(settings), pool_(settings.snapshots), beams_(tracks_of(settings)) {}

    // The geometry and the snapshots must stay as they are. A beam that still wants the same component keeps its
    // memory and its phase.
    void change(const Settings& settings) {
        const bool is_alike = settings.half_width == settings_.half_width &&
                              settings.interferers == settings_.interferers &&
                              settings.interferer_elevation == settings_.interferer_elevation;
        const std::vector<Index> before = wanted_components();
        std::vector<Track> tracks = tracks_of(settings);
        settings_ = settings;
        auto has_same_look = [](const Track& first, const Track& second) { return first.look == second.look; };
        if (is_alike && std::equal(tracks.begin(), tracks.end(), beams_.begin(), beams_.end(), has_same_look)) return;
        std::swap(tracks, beams_);
        is_steered_ = false;
        const std::vector<Index> after = wanted_components();
        for (std::size_t place = 0; place < std::min(tracks.size(), beams_.size()); ++place) {
            Track &old = tracks[place], &beam = beams_[place];
            const bool stays = old.look == beam.look;
            if (!(is_alike && stays) && !(before[place] >= 0 && before[place] == after[place])) continue;
            old.look = beam.look, old.sector.reset();
            if (!stays) old.hint.reset();
            beam = std::move(old);
        }
        is_steered_ = false;
    }

    void forget() {
        pool_ = Pool(settings_.snapshots);
        analysis_.reset();
        for (Track& beam : beams_) {
            beam.remembered = beam.candidate = beam.hint = beam.modulated = std::nullopt;
            beam.phase_look = beam.look;
        }
    }

    void expect(std::size_t place, const Complex* response) {
        std::optional<Expected>& hint = beams_.at(place).hint;
        const Eigen::Map<const Vector> given(response, response ? geometry_.offsets.size() : 0);
        if (!(given.squaredNorm() > 0 && given.allFinite())) {
            if (hint) hint.reset(), is_steered_ = false;
            return;
        }
        const Vector unit = with_unit_power(given);
        if (hint && std::abs(hint->response.dot(unit)) > TWIN_LIKENESS * unit.size()) return;
        hint = Expected{unit, GOOD_FIT / 2}, is_steered_ = false;
    }

    void add(const Matrix& window, const Vector& mean) {
        if (has_channel_returned(window, mean)) pool_ = Pool(settings_.snapshots);
        const bool is_cut = pool_.add(window, mean);
        for (Track& beam : beams_) {
            if (is_cut && beam.candidate) beam.remembered = beam.candidate;
            if (pool_.count == 1) beam.modulation = {}, beam.analysed.reset();
            if (beam.analysed && !pool_.has_changed())
                beam.modulation.add(window, pool_.covariance, beam.analysed->weights);
        }
        if (!analysis_ || pool_.is_due()) analyse_pool();
    }

    // Null if there is no analysis.
    const Findings* findings() {
        if (analysis_ && !is_steered_) steer(false);
        return analysis_ ? &findings_ : nullptr;
    }

    std::size_t beams() const { return beams_.size(); }

    const Vector& weights(std::size_t place) const { return beams_[place].weights; }

    Vector presumed(std::size_t place) const {
        return geometry_.steering(unit_vector(beams_[place].look[0], beams_[place].look[1]));
    }

private:
    using Look = std::array<double, 2>;

    struct Analysed {
        Vector weights, wanted;
    };

    struct Track {
        Look look, phase_look;
        Modulation modulation = {};
        std::optional<Analysed> analysed = {};  // at the last analysis, if a wanted signal was heard
        std::optional<Expected> modulated = {};
        std::optional<Sector> sector = {};
        std::optional<Expected> remembered = {}, candidate = {}, hint = {};
        Vector weights = {};
    };

    static std::vector<Track> tracks_of(const Settings& settings) {
        const Look first{settings.look, settings.elevation};
        std::vector<Track> tracks{{first, first}};
        for (const Look& look : settings.more_looks) tracks.push_back({look, look});
        return tracks;
    }

    // For each beam: its place among the components, or -1.
    std::vector<Index> wanted_components() {
        std::vector<Index> places(beams_.size(), -1);
        for (std::size_t beam = 0; findings() && beam < places.size(); ++beam)
            for (std::size_t k = 0; k < findings_.beams[beam].components.size(); ++k)
                if (findings_.beams[beam].components[k].role == Component::Role::wanted) places[beam] = k;
        return places;
    }

    // The pool watches only the working channels.
    bool has_channel_returned(const Matrix& window, const Vector& mean) const {
        if (!analysis_ || Index(manifold_->channels.size()) == window.rows()) return false;
        const Channels &before = manifold_->channels, now = working_channels(without_mean(window, mean));
        return !std::includes(before.begin(), before.end(), now.begin(), now.end());
    }

    static Matrix without_mean(Matrix covariance, const Vector& mean) {
        add_outer(covariance, mean, -1);
        covariance.diagonal().array() += ROUNDING * mean.array().abs2();
        return covariance;
    }

    void analyse_pool() {
        Matrix centred = pool_.covariance;
        const bool has_offset = !pool_.mean.isZero(0) && is_offset(centred, pool_.mean, pool_.signal_samples());
        level_ = centred.trace().real() / centred.rows();
        if (has_offset) centred = without_mean(centred, pool_.mean);
        const Channels channels = working_channels(centred);
        analysis_.reset();
        if (!manifold_ || manifold_->channels != channels) {
            manifold_.emplace(geometry_, channels);
            for (Track& beam : beams_) beam.sector.reset();
        }
        std::optional<Vector> offset;
        if (has_offset) offset = part_of(pool_.mean, channels) / std::sqrt(level_);
        analysis_ = analyse(square_part_of(centred, channels) * (1 / level_), offset, *manifold_, pool_.samples(),
                            pool_.signal_samples());
        steer(true);
        std::vector<bool> is_wanted(analysis_->separation.rank);
        for (Index k : wanted_components())
            if (k >= 0 && k < Index(is_wanted.size())) is_wanted[k] = true;
        pool_.watch(*analysis_, level_, std::move(is_wanted), presumed(0));
    }

    // Only a new analysis adds to the memory, so that asking for the findings changes nothing.
    void steer(bool is_new) {
        const Separation& separation = analysis_->separation;
        const Channels& channels = manifold_->channels;
        findings_ = {channels,
                     {separation.gains.data(), separation.gains.data() + channels.size()},
                     analysis_->fault,
                     separation.subspace->noise * level_,
                     separation.subspace->signal_samples,
                     pool_.independent_samples(),
                     {}};
        for (std::size_t place = 0; place < beams_.size(); ++place) {
            Track& beam = beams_[place];
            if (!beam.sector) beam.sector.emplace(*manifold_, beam.look, settings_.half_width);
            if (is_new)
                beam.modulated = beam.analysed ? beam.modulation.expected(beam.analysed->wanted, pool_) : std::nullopt;
            Steered steered = Steering(*analysis_, aim_of(beam)).result();
            if (is_new) remember(beam, steered);
            // The steering vectors' phases refer to the array's centre, and the output's to element 0.
            const Direction unit = unit_vector(beam.phase_look[0], beam.phase_look[1]);
            const Complex turn = geometry_.steering(unit)[channels[0]] / manifold_->response(geometry_.axes * unit)[0];
            beam.weights = spread_over(geometry_.offsets.size(), steered.weights * turn, channels);
            if (settings_.interferers && settings_.interferers->size() >= channels.size()) prefer_published(beam);
            for (Component& component : steered.beam.components)
                for (Complex& value : component.response) value *= std::sqrt(level_);
            if (is_new) beam.analysed = analysed(steered.beam, beam.weights);
            findings_.beams.push_back(std::move(steered.beam));
        }
        is_steered_ = true;
    }

    std::optional<Analysed> analysed(const Beam& beam, const Vector& weights) const {
        for (const Component& part : beam.components) {
            const Eigen::Map<const Vector> response(part.response.data(), part.response.size());
            if (part.role == Component::Role::wanted)
                return Analysed{weights, spread_over(weights.size(), response, manifold_->channels)};
        }
        return std::nullopt;
    }

    // More jammers than channels cannot be separated, and then the listed directions are all there is to go by.
    void prefer_published(Track& beam) const {
        if (beam.look[1] != settings_.interferer_elevation || settings_.phase_terms.empty()) return;
        Settings own = settings_;
        own.look = beam.look[0];
        const Vector safe = published::weights_on_working_channels(pool_.covariance * (1 / level_), own),
                     look = steering(own, own.look);
        auto output = [&](const Vector& weights) {
            return weights.dot(times(pool_.covariance, weights)).real() / std::norm(look.dot(weights));
        };
        if (output(safe) < 1.5 * output(beam.weights)) beam.weights = safe;
    }

    Aim aim_of(const Track& beam) const {
        Aim aim{*beam.sector, {}, {}};
        for (double angle : settings_.interferers.value_or(std::vector<double>()))
            aim.listed.push_back(geometry_.axes * unit_vector(angle, settings_.interferer_elevation));
        for (const Track& other : beams_)
            if (other.look != beam.look)
                aim.listed.push_back(geometry_.axes * unit_vector(other.look[0], other.look[1]));
        for (const auto& expected : {beam.modulated, beam.remembered, beam.hint}) {
            const Vector part = expected ? part_of(expected->response, manifold_->channels) : Vector();
            if (part.squaredNorm() > 0) aim.expected.push_back({with_unit_power(part), expected->error});
        }
        return aim;
    }

    void remember(Track& beam, const Steered& steered) const {
        if (!steered.measured || 2 * pool_.count < SHORT_MEMORY || steered.beam.probability < 1 - NEGLIGIBLE) return;
        const double error = 2 * steered.measured->error;
        if (steered.is_expected && beam.remembered && beam.remembered->error < error) return;
        beam.remembered = beam.candidate = std::nullopt;
        if (error < GOOD_FIT)
            beam.candidate = {spread_over(geometry_.offsets.size(), steered.measured->response, manifold_->channels),
                              error};
    }

    Settings settings_;
    Geometry geometry_;
    Pool pool_;
    std::vector<Track> beams_;
    std::optional<Manifold> manifold_;
    std::optional<Analysis> analysis_;
    Findings findings_;
    double level_ = 0;
    bool is_steered_ = false;
};

}  // namespace urglq::URGLQ_PATH::refined
