// Turns ordered payloads into a stream, with zeros where samples were lost. assembly.py is its twin.
#pragma once

#include <deque>
#include <optional>
#include <utility>

#include "payload.h"
#include "tally.h"

namespace urglq::packets {

// Where the stream starts afresh, or goes on under another context.
struct Mark {
    std::size_t index = 0;
    bool restart = false;
    Context context;
    std::uint64_t stamp = 0;
};

struct Reading {
    std::size_t count = 0;
    std::vector<std::pair<std::size_t, std::uint64_t>> gaps;  // index and length
    std::vector<Mark> marks;
};

class Assembler {
public:
    explicit Assembler(const Payload& payload) : payload_(payload) {}

    // What follows does not continue what came before, and is laid out as `payload`.
    void begin(const Payload& payload);
    void begin_with(const Run& run);
    // Adds a run that comes after `missing` lost packets.
    void add(const Run& run, double missing);

    std::size_t channels() const { return payload_.channels(); }
    std::uint64_t available() const { return available_; }
    // Goes on with `reading`, until each output holds `room` samples or there are no more.
    void read(float* const* outputs, std::size_t room, Reading& reading);

    Tally tally;

private:
    struct Piece {
        std::uint64_t count;
        Payload payload;
        Rows rows;  // none for zeros
        std::optional<Mark> mark;
    };

    void lose(std::uint64_t bytes);
    void add_rows(Rows rows, const Run& run);
    Rows whole_steps(const Rows& rows);

    Payload payload_;
    std::deque<Piece> pieces_;
    std::uint64_t available_ = 0, taken_ = 0;
    std::vector<std::uint8_t> carry_;  // the start of a step that the next packet completes
    std::int64_t missing_ = 0;         // bytes lost since the last step; negative while the rest of one is skipped
    bool started_ = false, restart_ = false;
    Context context_;
};

}  // namespace urglq::packets
