#include "assembler.h"

#include <algorithm>
#include <stdexcept>

namespace urglq::packets {

void Assembler::begin(const Payload& payload) {
    if (payload.channels() != channels()) throw std::invalid_argument("the number of channels cannot change");
    payload_ = payload;
    restart_ = started_;
    carry_.clear();
    missing_ = 0;
}

void Assembler::begin_with(const Run& run) {
    begin(payload_);
    const std::uint64_t step = payload_.step_size();
    if (const std::uint64_t rest = run.batch->size % step) {
        const std::uint64_t number = run.stamp() / std::max<std::uint64_t>(Place::rounded(run.step()).low, 1);
        const std::uint64_t before = number ? number - 1 : 0;
        missing_ = -static_cast<std::int64_t>((step - before % step * rest % step) % step);
    }
    add(run, 0);
}

void Assembler::add(const Run& run, double missing) {
    const std::size_t size = run.batch->size, step = payload_.step_size();
    const double whole = std::floor(missing);
    tally.note(lost, static_cast<std::uint64_t>(std::nearbyint(missing)));
    lose(static_cast<std::uint64_t>(whole * size + std::nearbyint((missing - whole) * size / step) * step));
    const Rows rows = run.payloads();
    if (rows.width == size) return add_rows(rows, run);
    for (std::size_t index = 0; index < rows.count; ++index) {
        if (rows.width) add_rows(rows.part(index, 1), run);
        lose(size - rows.width);
    }
}

void Assembler::lose(std::uint64_t bytes) {
    if (!bytes) return;
    missing_ += bytes + carry_.size();
    carry_.clear();
}

void Assembler::add_rows(Rows rows, const Run& run) {
    const std::int64_t step = payload_.step_size();
    if (missing_ > 0) {
        const std::int64_t zeros = (missing_ + step - 1) / step;
        missing_ -= zeros * step;
        pieces_.push_back({static_cast<std::uint64_t>(zeros), payload_, {}, {}});
        available_ += zeros;
        started_ = true;
        tally.note(samples, zeros);
        tally.note(gaps);
        tally.note(filled, zeros, zeros);
    }
    if (missing_ || !carry_.empty() || rows.width % step) rows = whole_steps(rows);
    const std::uint64_t count = rows.count * (rows.width / step);
    if (!count) return;
    pieces_.push_back({count, payload_, std::move(rows), {}});
    if (restart_ || run.batch->context.identity != context_.identity) {
        context_ = run.batch->context;
        pieces_.back().mark = Mark{0, restart_, context_, run.stamp()};
    }
    available_ += count;
    tally.note(samples, count);
    tally.note(restarts, restart_);
    started_ = true, restart_ = false;
}

Rows Assembler::whole_steps(const Rows& rows) {
    const auto bytes = std::make_shared<std::vector<std::uint8_t>>(std::move(carry_));
    for (std::size_t index = 0; index < rows.count; ++index) {
        const auto skipped = std::min<std::int64_t>(-missing_, rows.width);
        missing_ += skipped;
        bytes->insert(bytes->end(), rows.row(index) + skipped, rows.row(index) + rows.width);
    }
    const std::size_t whole = bytes->size() - bytes->size() % payload_.step_size();
    carry_.assign(bytes->begin() + whole, bytes->end());
    return {bytes, bytes->data(), 1, whole, whole};
}

void Assembler::read(float* const* outputs, std::size_t room, Reading& reading) {
    for (std::size_t& at = reading.count; at < room && !pieces_.empty();) {
        const Piece& piece = pieces_.front();
        const auto count = static_cast<std::size_t>(std::min<std::uint64_t>(room - at, piece.count - taken_));
        if (!taken_ && piece.mark) reading.marks.emplace_back(*piece.mark).index = at;
        if (!taken_ && !piece.rows.data) reading.gaps.emplace_back(at, piece.count);
        if (piece.rows.data)
            piece.payload.decode(piece.rows, taken_, count, outputs, at);
        else
            for (std::size_t channel = 0; channel < channels(); ++channel)
                std::fill_n(outputs[channel] + 2 * at, 2 * count, 0.0f);
        at += count, taken_ += count, available_ -= count;
        if (taken_ == piece.count) pieces_.pop_front(), taken_ = 0;
    }
}

}  // namespace urglq::packets
