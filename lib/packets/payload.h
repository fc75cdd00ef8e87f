// The samples inside packets. payloads.py is its twin.
#pragma once

#include <cstdint>
#include <string>

#include "run.h"

namespace urglq::packets {

// A step is one sample of every channel. A planar packet holds one channel after another.
class Payload {
public:
    // `sample_type` is a SigMF name with its byte order, or ci12. Throws std::invalid_argument for any other.
    Payload(std::size_t channels, const std::string& sample_type, bool planar);

    std::size_t channels() const { return channels_; }
    std::size_t step_size() const { return channels_ * sample_size_; }

    // Writes `count` steps, from step `first` of the rows on, to sample `at` of each output. Rows hold whole steps.
    void decode(const Rows& rows, std::size_t first, std::size_t count, float* const* outputs, std::size_t at) const;

    using Convert = void (*)(const std::uint8_t* bytes, std::size_t samples, float* out);
    using Split = void (*)(const std::uint8_t* bytes, std::size_t steps, std::size_t channels, std::uint8_t* planes);

private:
    std::size_t channels_, sample_size_ = 0;

    Convert convert_ = nullptr;
    Split split_ = nullptr;
    void (*both_)(const std::uint8_t* bytes, std::size_t steps, float* const* outputs, std::size_t at) = nullptr;
};

}  // namespace urglq::packets
