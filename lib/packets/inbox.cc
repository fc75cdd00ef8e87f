#include "inbox.h"

#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "socket_reader.h"

namespace urglq::packets {

namespace {

using Seconds = std::chrono::duration<double>;

// With the queue's own entry, so that packets of ever new lengths fill it too.
std::size_t cost(const Rows& packets) { return packets.count * packets.stride + 256; }

}  // namespace

void Inbox::start(const std::vector<int>& sockets, double gather_seconds) {
    stop();
    const std::lock_guard lock(mutex_);
    stopping_ = false, error_ = 0;
    last_arrival_ = idle_since_ = Clock::now();
    thread_ = std::thread([this, sockets, gather_seconds] {
        try {
            listen(sockets, gather_seconds);
        } catch (const std::bad_alloc&) {
            const std::lock_guard lock(mutex_);
            error_ = ENOMEM;
        }
    });
}

void Inbox::stop() {
    if (!thread_.joinable()) return;
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    thread_.join();
}

void Inbox::listen(const std::vector<int>& sockets, double gather_seconds) {
    std::vector<SocketReader> readers;
    std::vector<pollfd> watched;
    for (const int socket : sockets) readers.emplace_back(socket), watched.push_back({socket, POLLIN, 0});
    std::vector<Rows> groups;
    for (bool flowing = false;;) {
        bool busy = false, heard = false, full = false, wanted = false;
        for (std::size_t socket = 0; socket < readers.size(); ++socket) {
            const int count = readers[socket].read(groups);
            busy |= count == static_cast<int>(SocketReader::batch), heard |= count > 0;
            const std::lock_guard lock(mutex_);
            for (Rows& packets : groups) {
                bytes_ += cost(packets), packets_ += packets.count;
                queue_.push_back({socket, std::move(packets)});
            }
            groups.clear();
            if (count < 0) error_ = -count;
            if (stopping_ || error_) return;
            if (count) last_arrival_ = Clock::now();
            if (!heard) idle_since_ = Clock::now();
            full = bytes_ > limits_.queue_bytes, wanted = awaits_any_ || has_turn();
        }
        if (heard && wanted) arrived_.notify_one();
        while (full) {
            std::this_thread::sleep_for(Seconds(limits_.poll_seconds / 4));
            const std::lock_guard lock(mutex_);
            overflowed_ = true, full = !stopping_ && bytes_ > limits_.queue_bytes;
        }
        flowing |= heard;
        if (busy) continue;
        // While packets flow, a rest gathers a batch: waking for each would cost more than reading it.
        if (flowing)
            std::this_thread::sleep_for(Seconds(gather_seconds));
        else
            poll(watched.data(), watched.size(), static_cast<int>(1000 * limits_.poll_seconds));
        flowing = false;
    }
}

bool Inbox::overflowed() {
    const std::lock_guard lock(mutex_);
    return std::exchange(overflowed_, false);
}

Inbox::Turn Inbox::take() {
    std::unique_lock lock(mutex_);
    arrived_.wait_until(lock, last_turn_ + Seconds(limits_.turn_seconds), [this] { return has_turn(); });
    awaits_any_ = true;
    arrived_.wait_for(lock, Seconds(limits_.poll_seconds), [this] { return !queue_.empty(); });
    awaits_any_ = false;
    Turn turn;
    if (!queue_.empty()) last_turn_ = Clock::now();
    for (std::size_t bytes = 0, packets = 0;
         !queue_.empty() && bytes < limits_.turn_bytes && packets < limits_.turn_packets; queue_.pop_front()) {
        Arrival& next = queue_.front();
        bytes += cost(next.packets), packets += next.packets.count;
        bytes_ -= cost(next.packets), packets_ -= next.packets.count;
        const auto last = std::find_if(turn.arrivals.rbegin(), turn.arrivals.rend(),
                                       [&](const Arrival& arrival) { return arrival.socket == next.socket; });
        if (last == turn.arrivals.rend() || !extend(last->packets, next.packets))
            turn.arrivals.push_back(std::move(next));
    }
    turn.more = !queue_.empty();
    turn.silence = Seconds(idle_since_ - last_arrival_).count();
    turn.error = error_;
    return turn;
}

}  // namespace urglq::packets
