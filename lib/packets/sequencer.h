// Puts packets in order by their stamps. ordering.py is its twin, and explains the rules.
#pragma once

#include <deque>
#include <optional>

#include "assembler.h"

namespace urglq::packets {

class Sequencer {
public:
    // Stamps wrap after `mask`, which is 2^n - 1, and may be off by `slack`. Gaps of up to `max_gap` bytes are filled.
    Sequencer(std::uint64_t mask, double slack, double max_gap, Assembler& assembler)
        : mask_(mask), slack_(slack), max_gap_(max_gap), assembler_(assembler), tally_(assembler.tally) {}

    void push(const std::shared_ptr<const Batch>& batch);
    void flush(bool final);

private:
    using Runs = std::deque<Run>;

    double modulus() const { return static_cast<double>(mask_) + 1; }
    std::size_t window(const Run& run) const;
    Place unwrap(std::uint64_t stamp, Place near) const;
    void place(Run run);
    void judge_old(const Run& packet);
    void hold(const Run& run);
    void release(std::size_t keep);
    void emit(const Run& run, std::optional<double> gap);
    bool continues_strays(const Run& run) const;
    void add_stray(const Run& run);
    void keep_strays(std::size_t runs);
    bool follow_strays(std::size_t needed);
    std::vector<bool> with_neighbours() const;
    std::optional<double> gap_to(const Run& run) const;

    const std::uint64_t mask_;
    const double slack_, max_gap_;
    Assembler& assembler_;
    Tally& tally_;
    std::optional<Place> expected_;
    Place origin_;
    double step_ = 0;
    Runs held_, recent_, strays_;
    std::size_t since_stray_ = 0;
    bool paused_ = false;
};

}  // namespace urglq::packets
