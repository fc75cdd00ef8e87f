// Joins the packets that several streams send for one instant. pairing.py is its twin, and explains the rules.
#pragma once

#include <map>
#include <unordered_map>

#include "run.h"

namespace urglq::packets {

class Pairing {
public:
    struct Joined {
        std::vector<std::uint64_t> keys;
        std::vector<std::uint8_t> rows;  // one for each key: the streams' payloads, one after another
    };
    struct Dropped {
        std::uint64_t duplicates = 0, packets = 0;
        std::uint64_t absent = 0;  // a bit for each stream that an instant waited for in vain
    };

    explicit Pairing(std::size_t streams) : streams_(streams) {}

    std::size_t streams() const { return streams_; }
    // Each of `streams` is below streams().
    Joined join(const std::vector<std::uint64_t>& keys, const std::vector<std::uint64_t>& streams, const Rows& rows);
    // Gives up all but the instants among the last `keep` that were opened.
    void expire(std::uint64_t keep);

    Dropped dropped;

private:
    struct Instant {
        std::uint64_t number = 0, present = 0;
        std::vector<std::uint8_t> row;
    };
    using Waiting = std::unordered_map<std::uint64_t, Instant>;

    std::uint64_t everyone() const { return ~std::uint64_t{0} >> (64 - streams_); }
    Waiting::iterator open(std::uint64_t key, std::size_t width);
    void close(Waiting::iterator entry);
    void give_up(Waiting::iterator entry);

    const std::size_t streams_;
    std::uint64_t opened_ = 0;
    Waiting waiting_;
    std::map<std::uint64_t, std::uint64_t> keys_by_number_;
    std::vector<std::vector<std::uint8_t>> spare_rows_;
};

}  // namespace urglq::packets
