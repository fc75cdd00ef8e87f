// Channels are sorted out while the samples are still small, then converted: two plain loops that compilers vectorise.
#include "payload.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <type_traits>

namespace urglq::packets {

namespace {

using std::size_t;
using std::uint8_t;

constexpr size_t max_channels = 64, scratch_bytes = 8192;

template <size_t Size>
using Word = std::conditional_t<
    Size == 1, uint8_t,
    std::conditional_t<Size == 2, std::uint16_t, std::conditional_t<Size == 4, std::uint32_t, std::uint64_t>>>;

template <typename Component, bool Swapped>
inline Component load(const uint8_t* bytes) {
    Word<sizeof(Component)> word, turned = 0;
    std::memcpy(&word, bytes, sizeof word);
    for (size_t byte = 0; byte < sizeof word; ++byte) turned = turned << 8 | (word >> 8 * byte & 0xFF);
    Component value;
    std::memcpy(&value, Swapped ? &turned : &word, sizeof value);
    return value;
}

template <typename Component, bool Swapped>
inline void convert(const uint8_t* __restrict bytes, size_t samples, float* __restrict out) {
    constexpr float full_scale = std::is_integral_v<Component> ? 1ull << (8 * sizeof(Component) - 1) : 1;
    constexpr float zero = std::is_unsigned_v<Component> ? full_scale : 0;
    for (size_t index = 0; index < 2 * samples; ++index) {
        const auto value = static_cast<float>(load<Component, Swapped>(bytes + index * sizeof(Component)));
        out[index] = (value - zero) * (1 / full_scale);
    }
}

// I and Q in three bytes, most significant bit first.
inline void convert_packed(const uint8_t* __restrict bytes, size_t samples, float* __restrict out) {
    for (size_t index = 0; index < samples; ++index, bytes += 3) {
        out[2 * index] = static_cast<std::int16_t>(bytes[0] << 8 | (bytes[1] & 0xF0)) * 0x1p-15f;
        out[2 * index + 1] = static_cast<std::int16_t>(bytes[1] << 12 | bytes[2] << 4) * 0x1p-15f;
    }
}

// A `Channels` of 0 stands for any number.
template <size_t Size, size_t Channels>
inline void split(const uint8_t* __restrict bytes, size_t steps, size_t channels, uint8_t* __restrict planes) {
    if (Channels) channels = Channels;
    for (size_t step = 0; step < steps; ++step)
        for (size_t channel = 0; channel < channels; ++channel)
            std::memcpy(planes + channel * (scratch_bytes / channels) + step * Size,
                        bytes + (step * channels + channel) * Size, Size);
}

#if defined(__x86_64__) && defined(__GNUC__)
template <auto Loop, typename... Arguments>
__attribute__((target("avx2"), flatten)) void with_avx2(Arguments... arguments) {
    Loop(arguments...);
}

template <auto Loop>
decltype(Loop) fastest() {
    const decltype(Loop) wide = with_avx2<Loop>;
    return __builtin_cpu_supports("avx2") ? wide : Loop;
}
#else
template <auto Loop>
decltype(Loop) fastest() {
    return Loop;
}
#endif

template <size_t Size>
Payload::Split splitter(size_t channels) {
    if constexpr (Size == 2 || Size == 4 || Size == 8) {
        if (channels == 2) return fastest<split<Size, 2>>();
        if (channels == 4) return fastest<split<Size, 4>>();
        if (channels == 8) return fastest<split<Size, 8>>();
    }
    return split<Size, 0>;
}

struct Codec {
    size_t sample_size;
    Payload::Convert convert;
    Payload::Split (*splitter)(size_t channels);
};

template <typename Component>
Codec codec(bool swapped) {
    return {2 * sizeof(Component), swapped ? fastest<convert<Component, true>>() : fastest<convert<Component, false>>(),
            splitter<2 * sizeof(Component)>};
}

Codec codec_named(const std::string& name) {
    const std::string kind = name.substr(0, name.find('_')), order = name.substr(kind.size());
    const uint8_t one[] = {1, 0};
    const bool swapped = (order == "_be") == (load<std::uint16_t, false>(one) == 1);
    if (kind == "ci8") return codec<std::int8_t>(swapped);
    if (kind == "cu8") return codec<uint8_t>(swapped);
    if (kind == "ci12") return {3, fastest<convert_packed>(), splitter<3>};
    if (kind == "ci16") return codec<std::int16_t>(swapped);
    if (kind == "cu16") return codec<std::uint16_t>(swapped);
    if (kind == "ci32") return codec<std::int32_t>(swapped);
    if (kind == "cu32") return codec<std::uint32_t>(swapped);
    if (kind == "cf32") return codec<float>(swapped);
    if (kind == "cf64") return codec<double>(swapped);
    throw std::invalid_argument("unknown sample type " + name);
}

}  // namespace

Payload::Payload(size_t channels, const std::string& sample_type, bool planar) : channels_(channels) {
    if (channels < 1 || channels > max_channels) throw std::invalid_argument("channels must be from 1 to 64");
    const Codec chosen = codec_named(sample_type);
    sample_size_ = chosen.sample_size;
    convert_ = chosen.convert;
    split_ = planar || channels == 1 ? nullptr : chosen.splitter(channels);
}

void Payload::decode(const Rows& rows, size_t first, size_t count, float* const* outputs, size_t at) const {
    alignas(64) uint8_t scratch[scratch_bytes];
    const size_t steps = rows.width / step_size(), most = split_ ? scratch_bytes / step_size() : steps;
    const size_t plane = split_ ? scratch_bytes / channels_ : steps * sample_size_;
    for (size_t row = first / steps, step = first % steps; count;) {
        const size_t length = std::min({count, steps - step, most});
        if (split_) split_(rows.row(row) + step * step_size(), length, channels_, scratch);
        const uint8_t* planes = split_ ? scratch : rows.row(row) + step * sample_size_;
        for (size_t channel = 0; channel < channels_; ++channel)
            convert_(planes + channel * plane, length, outputs[channel] + 2 * at);
        at += length, count -= length, step += length;
        if (step == steps) ++row, step = 0;
    }
}

}  // namespace urglq::packets
