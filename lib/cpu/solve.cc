// Runs a method over a stream's covariances. The twin is python/urglq/methods/solver.py.
// The methods are headers of this one file, so that Eigen's templates are compiled once.
#include <tuple>

#include "published.h"
#include "refined/memory.h"

namespace urglq::URGLQ_PATH {
namespace {

class Solver final : public Tracker {
public:
    explicit Solver(const Settings& settings) { change(settings); }

    Health update(const Complex* covariance, const Complex* mean, Complex* out) override {
        const Eigen::Map<const Matrix> transposed(covariance, size_, size_);
        const double level = transposed.trace().real() / size_;
        if (level > 1e-300 && level < 1e300 && transposed.allFinite()) {
            const Matrix window = (transposed.transpose() + transposed.conjugate()) * 0.5;
            Matrix factor = window;
            const bool is_regular = cholesky(factor, NOISE_FLOOR * level);
            if (memory_)
                memory_->add(window, offset_of(window, mean));
            else
                newest_ = published::weights_on_working_channels(window * (1 / level), settings_);
            if (write(out)) return is_regular ? Health::good : Health::singular;
            forget();
        }
        write_delay_and_sum(out);
        return Health::unusable;
    }

    void change(const Settings& settings) override {
        check(settings);
        auto array_of = [](const Settings& each) {
            return std::tie(each.method, each.snapshots, each.axes,
                            each.positions.empty() ? each.phase_terms : each.positions);
        };
        if (memory_ && array_of(settings) == array_of(settings_))
            memory_->change(settings);
        else if (settings.method == Method::refined)
            memory_.emplace(settings);
        else
            memory_.reset();
        settings_ = settings;
        size_ = channels_of(settings);
        newest_.resize(0);
    }

    void forget() override {
        if (memory_) memory_->forget();
        newest_.resize(0);
    }

    void expect(std::size_t beam, const Complex* response) override {
        if (memory_) memory_->expect(beam, response);
    }

    void weights(Complex* out) override {
        if (!write(out)) write_delay_and_sum(out);
    }

    const Findings* findings() override { return memory_ ? memory_->findings() : nullptr; }

    const Settings& settings() const override { return settings_; }

private:
    // A window's mean counts only if it is more than chance.
    Vector offset_of(const Matrix& window, const Complex* mean) const {
        const Eigen::Map<const Vector> offset(mean, mean ? size_ : 0);
        const bool counts = mean && offset.allFinite() && refined::is_offset(window, offset, settings_.snapshots);
        return counts ? Vector(offset) : Vector::Zero(size_);
    }

    std::size_t beams() const { return memory_ ? memory_->beams() : 1; }

    bool write(Complex* out) {
        if (memory_ ? !memory_->findings() : !newest_.size()) return false;
        for (std::size_t beam = 0; beam < beams(); ++beam) {
            const Vector& row = memory_ ? memory_->weights(beam) : newest_;
            if (!row.allFinite()) return false;
            std::copy_n(row.data(), size_, out + beam * size_);
        }
        return true;
    }

    void write_delay_and_sum(Complex* out) const {
        for (std::size_t beam = 0; beam < beams(); ++beam) {
            const Vector presumed = memory_ ? memory_->presumed(beam) : steering(settings_, settings_.look);
            Eigen::Map<Vector>(out + beam * size_, size_) = presumed / size_;
        }
    }

    Settings settings_;
    Index size_ = 0;
    std::optional<refined::Memory> memory_;
    Vector newest_;
};

}  // namespace

std::unique_ptr<Tracker> make_tracker(const Settings& settings) { return std::make_unique<Solver>(settings); }

}  // namespace urglq::URGLQ_PATH
