// What became of the packets since the caller last asked.
#pragma once

#include <array>
#include <cstdint>

namespace urglq::packets {

// The keys of EVENTS in tally.py.
enum Event { samples, gaps, filled, lost, reordered, late, duplicates, strays, unplaced, restarts, event_kinds };
constexpr const char* event_names[event_kinds] = {"samples", "gaps",       "filled", "lost",     "reordered",
                                                  "late",    "duplicates", "strays", "unplaced", "restarts"};

struct Tally {
    struct Entry {
        std::uint64_t count = 0, detail = 0;  // the detail is the first occurrence's, for the warning
    };
    std::array<Entry, event_kinds> entries;

    void note(Event event, std::uint64_t count = 1, std::uint64_t detail = 0) {
        if (!entries[event].count) entries[event].detail = detail;
        entries[event].count += count;
    }
};

}  // namespace urglq::packets
