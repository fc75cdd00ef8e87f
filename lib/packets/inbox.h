// A thread that empties UDP sockets into a bounded queue. inbox.py is its twin.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "run.h"

namespace urglq::packets {

class Inbox {
public:
    struct Limits {
        std::size_t queue_bytes, turn_bytes, turn_packets;
        double turn_seconds, poll_seconds;
    };
    struct Arrival {
        std::size_t socket;
        Rows packets;
    };
    struct Turn {
        std::vector<Arrival> arrivals;
        bool more = false;
        double silence = 0;  // seconds, as the thread saw them
        int error = 0;       // an errno, which has ended the thread
    };

    explicit Inbox(const Limits& limits) : limits_(limits) {}
    ~Inbox() { stop(); }

    // The sockets must not block, and stay open until stop(). The thread rests `gather_seconds` between batches.
    void start(const std::vector<int>& sockets, double gather_seconds);
    // What was received is kept.
    void stop();
    // Some of what has arrived, once a turn is due. It waits at most `poll_seconds` for a first packet.
    Turn take();
    // Whether the queue was full since the last call.
    bool overflowed();

private:
    using Clock = std::chrono::steady_clock;

    void listen(const std::vector<int>& sockets, double gather_seconds);
    bool has_turn() const { return bytes_ >= limits_.turn_bytes || packets_ >= limits_.turn_packets; }

    const Limits limits_;
    std::thread thread_;
    std::mutex mutex_;  // guards all below
    std::condition_variable arrived_;
    std::deque<Arrival> queue_;
    std::size_t bytes_ = 0, packets_ = 0;
    bool stopping_ = false, awaits_any_ = false, overflowed_ = false;
    int error_ = 0;
    Clock::time_point last_turn_, last_arrival_, idle_since_;
};

}  // namespace urglq::packets
