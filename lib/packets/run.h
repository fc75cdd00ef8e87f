// Packets, and their places in the stream.
#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

namespace urglq::packets {

// Rows of bytes in memory that `owner` keeps alive.
struct Rows {
    std::shared_ptr<const void> owner;
    const std::uint8_t* data = nullptr;
    std::size_t count = 0, width = 0, stride = 0;

    const std::uint8_t* row(std::size_t index) const { return data + index * stride; }
    Rows part(std::size_t first, std::size_t length) const { return {owner, row(first), length, width, stride}; }
};

// An unwrapped stamp. It has 128 bits, since a wild 64-bit stamp may lie a half turn to either side of any other.
struct Place {
    std::uint64_t high = 0, low = 0;

    static Place rounded(double ticks) {  // not negative
        const double whole = std::nearbyint(ticks), turns = std::floor(whole * 0x1p-64);
        return {static_cast<std::uint64_t>(turns), static_cast<std::uint64_t>(whole - turns * 0x1p64)};
    }
    Place plus(Place other) const { return {high + other.high + (low + other.low < low), low + other.low}; }
    Place minus(Place other) const { return {high - other.high - (low < other.low), low - other.low}; }
    bool is_negative() const { return high >> 63; }

    double operator-(Place other) const {
        const bool behind = *this < other;
        const Place distance = behind ? other.minus(*this) : minus(other);
        return (behind ? -1 : 1) * (0x1p64 * static_cast<double>(distance.high) + static_cast<double>(distance.low));
    }
    bool operator<(Place other) const { return minus(other).is_negative(); }
    bool operator==(Place other) const { return high == other.high && low == other.low; }
};

// The caller's description of some packets. It is only compared by identity, and handed back.
struct Context {
    std::shared_ptr<const void> owner;
    void* identity = nullptr;
};

// Packets of one length, in the order of their arrival.
struct Batch {
    std::vector<std::uint64_t> stamps;
    Rows payloads;
    double step = 1;       // from one stamp to the next
    std::size_t size = 0;  // bytes that each payload should have; a short one has fewer
    Context context;
};

// Those of a batch that follow each other with no gap.
struct Run {
    std::shared_ptr<const Batch> batch;
    std::size_t first = 0, count = 0;
    Place start;

    double step() const { return batch->step; }
    std::uint64_t stamp(std::size_t index = 0) const { return batch->stamps[first + index]; }
    Rows payloads() const { return batch->payloads.part(first, count); }
    Place after(std::size_t packets) const { return start.plus(Place::rounded(packets * step())); }
    Place end() const { return after(count); }
    Run head() const { return {batch, first, 1, start}; }
    Run from(std::size_t index) const { return {batch, first + index, count - index, after(index)}; }
};

}  // namespace urglq::packets
