#include "socket_reader.h"

#include <sys/socket.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <mutex>

namespace urglq::packets {

namespace {

using std::size_t;
using std::uint8_t;

constexpr size_t max_datagram = 1 << 16, spare_chunks = 4, cache_line = 64;

struct alignas(cache_line) Line {
    uint8_t bytes[cache_line];
};

#ifdef URGLQ_HAS_RECVMMSG
using Message = mmsghdr;

int receive(int socket, Message* messages, unsigned count) { return recvmmsg(socket, messages, count, 0, nullptr); }
#else
struct Message {
    msghdr msg_hdr;
    unsigned msg_len;
};

int receive(int socket, Message* messages, unsigned count) {
    for (unsigned done = 0; done < count; ++done) {
        const auto size = recvmsg(socket, &messages[done].msg_hdr, 0);
        if (size < 0) return done ? static_cast<int>(done) : -1;
        messages[done].msg_len = size;
    }
    return count;
}
#endif

size_t slot_for(size_t size) { return std::max<size_t>(1, (size + cache_line - 1) / cache_line) * cache_line; }

}  // namespace

// The chunk that came back last goes out first, while it is still in the cache.
struct SocketReader::Pool {
    explicit Pool(size_t bytes) : chunk_bytes(bytes) { spare.reserve(spare_chunks); }
    const size_t chunk_bytes;
    std::mutex mutex;
    std::vector<std::unique_ptr<Line[]>> spare;
};

SocketReader::SocketReader(int socket)
    : socket_(socket),
      small_chunks_(std::make_shared<Pool>(192 << 10)),
      large_chunks_(std::make_shared<Pool>(2 << 20)),
      overflow_(new uint8_t[batch * max_datagram]) {}

void SocketReader::next_chunk(Use use) {
    const std::shared_ptr<Pool>& pool = use == Use::at_once ? small_chunks_ : large_chunks_;
    chunk_.reset();
    std::unique_ptr<Line[]> chunk;
    if (const std::lock_guard lock(pool->mutex); !pool->spare.empty())
        chunk = std::move(pool->spare.back()), pool->spare.pop_back();
    const auto give_back = [pool](Line* used) {
        std::unique_ptr<Line[]> owned(used);
        const std::lock_guard lock(pool->mutex);
        if (pool->spare.size() < spare_chunks) pool->spare.push_back(std::move(owned));
    };
    const std::shared_ptr<Line> shared(chunk ? chunk.release() : new Line[pool->chunk_bytes / cache_line], give_back);
    chunk_ = {shared, reinterpret_cast<uint8_t*>(shared.get())};
    size_ = pool->chunk_bytes;
    slot_ = slot_for(longest_);  // so one long datagram wastes room in one chunk only
    used_ = longest_ = 0;
}

int SocketReader::read(std::vector<Rows>& groups, Use use) {
    if (!chunk_ || size_ - used_ < slot_) next_chunk(use);
    const size_t room = std::min<size_t>(batch, (size_ - used_) / slot_);
    iovec vectors[batch][2];
    Message messages[batch] = {};
    for (size_t index = 0; index < room; ++index) {
        vectors[index][0] = {chunk_.get() + used_ + index * slot_, slot_};
        vectors[index][1] = {&overflow_[index * max_datagram], max_datagram - slot_};
        messages[index].msg_hdr.msg_iov = vectors[index];
        messages[index].msg_hdr.msg_iovlen = 2;
    }
    const int count = receive(socket_, messages, room);
    if (count < 0) return errno == EAGAIN || errno == EWOULDBLOCK || errno == EINTR ? 0 : -errno;
    for (int index = 0; index < count; ++index, used_ += slot_) {
        const size_t size = messages[index].msg_len;
        longest_ = std::max(longest_, size);
        if (index && size == groups.back().width && size <= slot_) {
            ++groups.back().count;
        } else if (size <= slot_) {
            groups.push_back({chunk_, chunk_.get() + used_, 1, size, slot_});
        } else {
            const auto whole = std::make_shared<std::vector<uint8_t>>(size);
            std::copy_n(chunk_.get() + used_, slot_, whole->data());
            std::copy_n(&overflow_[index * max_datagram], size - slot_, whole->data() + slot_);
            groups.push_back({whole, whole->data(), 1, size, size + slot_});
        }
    }
    slot_ = std::max(slot_, slot_for(longest_));
    return count == static_cast<int>(room) ? batch : count;
}

bool extend(Rows& rows, const Rows& next) {
    const bool alike = rows.owner == next.owner && rows.width == next.width && rows.stride == next.stride;
    if (!alike || rows.row(rows.count) != next.data) return false;
    rows.count += next.count;
    return true;
}

}  // namespace urglq::packets
