#include "sequencer.h"

#include <algorithm>
#include <cstring>
#include <set>

namespace urglq::packets {

namespace {

constexpr std::size_t max_window = 64, stray_life = 8, restart_trail = 3, narrow = 256;

std::size_t packets_in(const std::deque<Run>& runs) {
    std::size_t count = 0;
    for (const Run& run : runs) count += run.count;
    return count;
}

// A count of packets, rounded, from `least` to `most`.
std::size_t clamped(double packets, std::size_t least, std::size_t most) {
    return static_cast<std::size_t>(std::clamp<double>(std::nearbyint(packets), least, most));
}

bool starts_earlier(const Run& run, const Run& other) { return run.start < other.start; }

bool is_copy(const Run& packet, const Run& earlier) {
    const Rows own = packet.payloads(), others = earlier.payloads();
    for (std::size_t index = 0; index < earlier.count; ++index)
        if (earlier.stamp(index) == packet.stamp() && own.width == others.width &&
            !std::memcmp(own.data, others.row(index), own.width))
            return true;
    return false;
}

}  // namespace

void Sequencer::push(const std::shared_ptr<const Batch>& batch) {
    const auto& stamps = batch->stamps;
    for (std::size_t first = 0, next = 1; first < stamps.size(); ++next) {
        if (next < stamps.size() &&
            std::abs(static_cast<double>((stamps[next] - stamps[next - 1]) & mask_) - batch->step) <= slack_)
            continue;
        place({batch, first, next - first, {}});
        first = next;
    }
}

void Sequencer::flush(bool final) {
    release(0);
    while (!strays_.empty() && !since_stray_ && follow_strays(expected_ ? 2 : 1)) release(0);
    if (final) keep_strays(0);
    paused_ = true;
}

std::size_t Sequencer::window(const Run& run) const {
    return clamped(std::floor(modulus() / run.step() / 4), 1, max_window);
}

Place Sequencer::unwrap(std::uint64_t stamp, Place near) const {
    const std::uint64_t half = mask_ / 2 + 1;
    return near.plus({0, (stamp - near.low + half) & mask_}).minus({0, half});
}

void Sequencer::place(Run run) {
    if (!expected_) {
        run.start = unwrap(run.stamp(), strays_.empty() ? Place{} : strays_.back().start);
        return add_stray(run);
    }
    const Place frontier = held_.empty() ? *expected_ : held_.back().end();
    const double reach = window(run) * std::max(run.step(), step_) + slack_;
    run.start = unwrap(run.stamp(), frontier);
    if (!strays_.empty() && !since_stray_ && !((strays_.back().end().low - run.start.low) & mask_))
        run.start = strays_.back().end();
    if (paused_ && run.start == origin_) recent_.clear();
    paused_ = false;
    if (*expected_ - run.start > reach || run.start - frontier > reach) return add_stray(run);
    for (; run.count && *expected_ - run.start > slack_ && !continues_strays(run); run = run.from(1))
        judge_old(run.head());
    if (!run.count) return;
    continues_strays(run) ? add_stray(run) : hold(run);
}

void Sequencer::judge_old(const Run& packet) {
    const auto earlier = std::find_if(recent_.begin(), recent_.end(), [&](const Run& run) {
        return run.start - packet.start <= slack_ && slack_ < run.end() - packet.start;
    });
    if (earlier == recent_.end() && !recent_.empty() && origin_ - packet.start <= slack_) {
        tally_.note(late, 1, packet.stamp());
    } else if (earlier != recent_.end() && is_copy(packet, *earlier)) {
        tally_.note(duplicates);
    } else {
        strays_.push_back(packet);
        since_stray_ = 0;
        keep_strays(2 * max_window);
    }
}

void Sequencer::hold(const Run& run) {
    if (!held_.empty()) tally_.note(reordered, clamped((held_.back().start - run.start) / run.step(), 0, run.count));
    held_.insert(std::upper_bound(held_.begin(), held_.end(), run, starts_earlier), run);
    since_stray_ += run.count;
    if (since_stray_ >= stray_life) keep_strays(0);
    release(window(run));
}

void Sequencer::release(std::size_t keep) {
    while (!held_.empty() && expected_) {
        const double ahead = held_.front().start - *expected_;
        if (ahead > slack_ && packets_in(held_) <= keep) return;
        const Run run = std::move(held_.front());
        held_.pop_front();
        const std::size_t repeats = ahead < -slack_ ? clamped(-ahead / run.step(), 1, run.count) : 0;
        tally_.note(duplicates, repeats);
        if (repeats < run.count) emit(run.from(repeats), std::max(ahead, 0.0));
    }
}

void Sequencer::emit(const Run& run, std::optional<double> gap) {
    double missing = gap.value_or(0) / run.step();
    if (std::abs(missing - std::nearbyint(missing)) * run.step() <= slack_) missing = std::nearbyint(missing);
    if (!gap || missing * run.batch->size > max_gap_) {
        origin_ = run.start;
        recent_.clear();
        assembler_.begin_with(run);
    } else {
        assembler_.add(run, missing);
    }
    const Place step = Place::rounded(run.step()), end = run.end();
    expected_ = unwrap(run.stamp(run.count - 1), end.minus(step)).plus(step);
    step_ = run.step();
    recent_.push_back(run.from(run.count - std::min(run.count, max_window)));
    while (recent_.size() > max_window || (recent_.size() > 1 && end - recent_[0].end() > 2 * max_window * step_))
        recent_.pop_front();
}

bool Sequencer::continues_strays(const Run& run) const {
    if (strays_.empty() || since_stray_ || std::abs(run.start - strays_.back().end()) > slack_) return false;
    std::size_t trail = 0;
    for (const Run& stray : strays_)
        if (const double back = run.start - stray.end(); back >= -slack_ && back < (restart_trail + 0.5) * run.step())
            trail += stray.count;
    return trail >= restart_trail;
}

void Sequencer::add_stray(const Run& run) {
    strays_.push_back(run);
    since_stray_ = 0;
    if (!follow_strays(window(run) + 1)) keep_strays(2 * max_window);
}

void Sequencer::keep_strays(std::size_t runs) {
    for (; strays_.size() > runs; strays_.pop_front())
        tally_.note(expected_ ? strays : unplaced, strays_.front().count, strays_.front().stamp());
}

bool Sequencer::follow_strays(std::size_t needed) {
    if (packets_in(strays_) < needed) return false;
    std::vector<bool> chosen = with_neighbours();
    if (needed == 1 && std::find(chosen.begin(), chosen.end(), true) == chosen.end()) chosen.back() = true;
    Runs group, others;
    for (std::size_t index = 0; index < strays_.size(); ++index)
        (chosen[index] ? group : others).push_back(strays_[index]);
    if (packets_in(group) < needed) return false;
    strays_ = std::move(others);
    keep_strays(0);
    release(0);
    const Run* first = &group[0];
    const double reach = window(group[0]) * group[0].step();
    for (const Run& run : group)
        if (group[0].start - run.start <= reach && run.start < first->start) first = &run;
    emit(*first, gap_to(*first));
    for (const Run& run : group)
        if (&run != first) place(run);
    return true;
}

std::vector<bool> Sequencer::with_neighbours() const {
    Runs sorted = strays_;
    std::stable_sort(sorted.begin(), sorted.end(), starts_earlier);
    std::set<Place> starts;
    for (auto run = sorted.begin(); run != sorted.end(); ++run) {
        if (run->count > 1) starts.insert(run->start);
        const auto later = run + 1;
        if (later != sorted.end() && !(run->start == later->start) &&
            later->start - run->end() <= window(*run) * run->step())
            starts.insert({run->start, later->start});
    }
    std::vector<bool> chosen;
    for (const Run& run : strays_) chosen.push_back(starts.count(run.start));
    return chosen;
}

std::optional<double> Sequencer::gap_to(const Run& run) const {
    if (!expected_) return std::nullopt;
    const double gap = run.start - *expected_;
    if (gap >= -slack_) return std::max(gap, 0.0);
    if (modulus() > narrow * run.step()) return std::nullopt;
    return static_cast<double>((run.start.low - expected_->low) & mask_);
}

}  // namespace urglq::packets
