// Empties UDP sockets into a bounded queue. inbox.py is its twin.
// A thread sees to it, unless the caller comes often enough to do it through next(), which spares the cache a copy.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <thread>

#include "socket_reader.h"

namespace urglq::packets {

class Inbox {
public:
    using Clock = std::chrono::steady_clock;
    using Seconds = std::chrono::duration<double>;

    struct Limits {
        std::size_t queue_bytes, turn_bytes, turn_packets;
        Seconds turn, poll;
    };
    struct Arrival {
        std::size_t socket;
        Rows packets;
    };
    struct Turn {
        std::vector<Arrival> arrivals;
        bool more = false;
        double silence = 0;  // seconds
        int error = 0;       // an errno, which has ended the reading
    };

    explicit Inbox(const Limits& limits) : limits(limits) {}
    ~Inbox() { stop(); }

    // The sockets must not block, and stay open until stop(). Packets are left to gather for `gather`, and never left
    // for longer than `patience`.
    void start(const std::vector<int>& sockets, Seconds gather, Seconds patience);
    // What was received is kept.
    void stop();
    // Some of what has arrived, once a turn is due. It waits at most `poll` for a first packet.
    Turn take();
    // The next packets if they are `width` long: no rows if there are none yet, and nothing if others come first.
    std::optional<Rows> next(std::size_t width);
    // Lets a batch gather, since waking for each packet would cost more than reading it.
    void rest() const { std::this_thread::sleep_for(gather_); }
    // Whether the queue was full since the last call.
    bool overflowed();

    const Limits limits;

private:
    enum class Found { nothing, some, more };

    void listen(const std::vector<int>& sockets, Seconds patience);
    Found read_sockets(SocketReader::Use use);
    Arrival pop();
    bool has_turn() const { return bytes_ >= limits.turn_bytes || packets_ >= limits.turn_packets; }

    std::thread thread_;
    Seconds gather_{};
    std::mutex mutex_;  // guards all below
    std::condition_variable arrived_, roused_;
    std::vector<SocketReader> readers_;
    std::deque<Arrival> queue_;
    std::size_t bytes_ = 0, packets_ = 0;
    bool stopping_ = false, awaits_any_ = false, overflowed_ = false, is_drained_ = false;
    int error_ = 0;
    Clock::time_point last_turn_, last_visit_, last_arrival_, idle_since_;
};

}  // namespace urglq::packets
