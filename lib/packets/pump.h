// From the socket to the outputs in one go, batch by batch while each is in the cache. It serves packets of the
// usual length behind a fixed header with a counter, and leaves any other to the caller.
#pragma once

#include "inbox.h"
#include "sequencer.h"

namespace urglq::packets {

struct Header {
    std::size_t size, counter_offset, counter_size;
    bool is_big_endian;
    double counter_step;

    std::uint64_t counter(const std::uint8_t* packet) const {
        std::uint64_t value = 0;
        for (std::size_t byte = 0; byte < counter_size; ++byte)
            value = value << 8 | packet[counter_offset + (is_big_endian ? byte : counter_size - 1 - byte)];
        return value;
    }
};

struct Pump {
    Inbox& inbox;
    Sequencer& sequencer;
    Assembler& assembler;
    Header header;
    std::size_t payload_size;
    Context context;

    // Works for a turn, or until the outputs are full. Returns the number of packets that it took.
    std::size_t run(float* const* outputs, std::size_t room, Reading& reading) {
        const auto deadline = Inbox::Clock::now() + inbox.limits.turn;
        std::size_t taken = 0;
        for (;;) {
            assembler.read(outputs, room, reading);
            if (reading.count == room || Inbox::Clock::now() > deadline + inbox.limits.turn) return taken;
            const std::optional<Rows> packets = inbox.next(header.size + payload_size);
            if (!packets) return taken;
            if (packets->count) {
                push(*packets);
                taken += packets->count;
            } else if (Inbox::Clock::now() > deadline) {
                return taken;
            } else {
                inbox.rest();
            }
        }
    }

    void push(const Rows& packets) {
        const Rows payloads{packets.owner, packets.data + header.size, packets.count, payload_size, packets.stride};
        const auto batch = std::make_shared<Batch>(Batch{{}, payloads, header.counter_step, payload_size, context});
        batch->stamps.resize(packets.count);
        for (std::size_t index = 0; index < packets.count; ++index)
            batch->stamps[index] = header.counter(packets.row(index));
        sequencer.push(batch);
    }
};

}  // namespace urglq::packets
