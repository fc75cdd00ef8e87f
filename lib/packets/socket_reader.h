// Reads datagrams straight into memory that is then handed on: many in a call where there is recvmmsg.
#pragma once

#include "run.h"

namespace urglq::packets {

class SocketReader {
public:
    static constexpr int batch = 64;
    // Packets that are used at once go into chunks that fit the cache; others into few and large ones.
    enum class Use { at_once, later };

    explicit SocketReader(int socket);

    // Appends waiting datagrams, with neighbours of one length together. Returns `batch` if there may be more, a
    // smaller number if not, or -errno.
    int read(std::vector<Rows>& groups, Use use);

private:
    struct Pool;
    void next_chunk(Use use);

    int socket_;
    std::shared_ptr<Pool> small_chunks_, large_chunks_;
    std::shared_ptr<std::uint8_t> chunk_;
    std::unique_ptr<std::uint8_t[]> overflow_;  // takes the end of a datagram that is longer than its slot
    std::size_t size_ = 0, used_ = 0, slot_ = 0, longest_ = 0;
};

// True if `next` lies right behind `rows` and is like them, which then include it.
bool extend(Rows& rows, const Rows& next);

}  // namespace urglq::packets
