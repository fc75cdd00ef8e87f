#include "pairing.h"

#include <bitset>
#include <cstring>

namespace urglq::packets {

Pairing::Joined Pairing::join(const std::vector<std::uint64_t>& keys, const std::vector<std::uint64_t>& streams,
                              const Rows& rows) {
    Joined joined;
    const std::size_t width = streams_ * rows.width;
    for (std::size_t index = 0; index < rows.count; ++index) {
        const std::uint64_t key = keys[index], bit = std::uint64_t{1} << streams[index];
        const std::size_t offset = streams[index] * rows.width;
        auto entry = waiting_.find(key);
        if (entry != waiting_.end()) {
            const bool fits = entry->second.row.size() == width, repeats = entry->second.present & bit;
            if (fits && repeats && !std::memcmp(&entry->second.row[offset], rows.row(index), rows.width)) {
                ++dropped.duplicates;
                continue;
            }
            if (!fits || repeats) give_up(entry), entry = waiting_.end();
        }
        if (entry == waiting_.end()) entry = open(key, width);
        Instant& instant = entry->second;
        std::memcpy(&instant.row[offset], rows.row(index), rows.width);
        instant.present |= bit;
        if (instant.present != everyone()) continue;
        if (joined.keys.empty()) joined.rows.reserve((rows.count / streams_ + 1) * width);
        joined.keys.push_back(key);
        joined.rows.insert(joined.rows.end(), instant.row.begin(), instant.row.end());
        close(entry);
    }
    return joined;
}

void Pairing::expire(std::uint64_t keep) {
    while (!keys_by_number_.empty() && opened_ - keys_by_number_.begin()->first > keep)
        give_up(waiting_.find(keys_by_number_.begin()->second));
}

Pairing::Waiting::iterator Pairing::open(std::uint64_t key, std::size_t width) {
    Instant instant{opened_++, 0, {}};
    if (!spare_rows_.empty()) instant.row = std::move(spare_rows_.back()), spare_rows_.pop_back();
    instant.row.resize(width);
    keys_by_number_.emplace_hint(keys_by_number_.end(), instant.number, key);
    return waiting_.emplace(key, std::move(instant)).first;
}

void Pairing::close(Waiting::iterator entry) {
    keys_by_number_.erase(entry->second.number);
    spare_rows_.push_back(std::move(entry->second.row));
    waiting_.erase(entry);
}

void Pairing::give_up(Waiting::iterator entry) {
    dropped.packets += std::bitset<64>(entry->second.present).count();
    dropped.absent |= everyone() & ~entry->second.present;
    close(entry);
}

}  // namespace urglq::packets
