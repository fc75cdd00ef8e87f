#include "inbox.h"

#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace urglq::packets {

namespace {

// With the queue's own entry, so that packets of ever new lengths fill it too.
std::size_t cost(const Rows& packets) { return packets.count * packets.stride + 256; }

}  // namespace

void Inbox::start(const std::vector<int>& sockets, Seconds gather, Seconds patience) {
    stop();
    const std::lock_guard lock(mutex_);
    stopping_ = false, error_ = 0, gather_ = gather;
    last_arrival_ = idle_since_ = Clock::now();
    for (const int socket : sockets) readers_.emplace_back(socket);
    thread_ = std::thread(&Inbox::listen, this, sockets, patience);
}

void Inbox::stop() {
    if (!thread_.joinable()) return;
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
        readers_.clear();
    }
    roused_.notify_one();
    thread_.join();
}

Inbox::Found Inbox::read_sockets(SocketReader::Use use) try {
    Found found = Found::nothing;
    std::vector<Rows> groups;
    for (std::size_t socket = 0; socket < readers_.size() && !error_; ++socket, groups.clear()) {
        const int count = readers_[socket].read(groups, use);
        if (count < 0) error_ = -count;
        if (count > 0) found = std::max(found, count == SocketReader::batch ? Found::more : Found::some);
        for (Rows& packets : groups) {
            bytes_ += cost(packets), packets_ += packets.count;
            queue_.push_back({socket, std::move(packets)});
        }
    }
    (found == Found::nothing ? idle_since_ : last_arrival_) = Clock::now();
    return found;
} catch (const std::bad_alloc&) {
    error_ = ENOMEM;
    return Found::nothing;
}

void Inbox::listen(const std::vector<int>& sockets, Seconds patience) {
    std::vector<pollfd> watched;
    for (const int socket : sockets) watched.push_back({socket, POLLIN, 0});
    for (Found before = Found::nothing;;) {
        std::unique_lock lock(mutex_);
        while (!stopping_ && Clock::now() < last_visit_ + patience) roused_.wait_until(lock, last_visit_ + patience);
        if (stopping_ || error_) return;
        if (bytes_ > limits.queue_bytes) {
            overflowed_ = true;
            roused_.wait_for(lock, limits.poll / 4);
            continue;
        }
        const Found found = read_sockets(SocketReader::Use::later);
        const bool is_wanted = found != Found::nothing && (awaits_any_ || has_turn());
        lock.unlock();
        if (is_wanted) arrived_.notify_one();
        if (found == Found::nothing && before != Found::more)
            poll(watched.data(), watched.size(), static_cast<int>(1000 * limits.poll.count()));
        else if (found != Found::more)
            rest();
        before = found;
    }
}

Inbox::Arrival Inbox::pop() {
    Arrival first = std::move(queue_.front());
    queue_.pop_front();
    bytes_ -= cost(first.packets), packets_ -= first.packets.count;
    return first;
}

std::optional<Rows> Inbox::next(std::size_t width) {
    const std::lock_guard lock(mutex_);
    if (queue_.empty() && !std::exchange(is_drained_, false)) {
        is_drained_ = read_sockets(SocketReader::Use::at_once) == Found::some;  // which saves asking again in vain
        last_visit_ = Clock::now();
    }
    if (queue_.empty()) return error_ ? std::nullopt : std::optional(Rows{});
    return queue_.front().packets.width == width ? std::optional(pop().packets) : std::nullopt;
}

bool Inbox::overflowed() {
    const std::lock_guard lock(mutex_);
    return std::exchange(overflowed_, false);
}

Inbox::Turn Inbox::take() {
    std::unique_lock lock(mutex_);
    last_visit_ = {};
    arrived_.wait_until(lock, last_turn_ + limits.turn, [this] { return has_turn(); });
    awaits_any_ = true;
    if (queue_.empty()) roused_.notify_one();  // the thread may still count on the caller
    arrived_.wait_for(lock, limits.poll, [this] { return !queue_.empty(); });
    awaits_any_ = false;
    Turn turn;
    if (!queue_.empty()) last_turn_ = Clock::now();
    std::size_t bytes = 0, packets = 0;
    while (!queue_.empty() && bytes < limits.turn_bytes && packets < limits.turn_packets) {
        Arrival next = pop();
        bytes += cost(next.packets), packets += next.packets.count;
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
