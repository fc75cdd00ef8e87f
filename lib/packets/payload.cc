// Channels are sorted out while the samples are still small, then converted: two plain loops that compilers vectorise.
#include "payload.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <type_traits>

#if defined(__x86_64__) && defined(__GNUC__)
#define URGLQ_AVX2
#include <immintrin.h>
#endif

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
inline float scaled(const uint8_t* bytes, size_t index) {
    constexpr float full_scale = std::is_integral_v<Component> ? 1ull << (8 * sizeof(Component) - 1) : 1;
    constexpr float zero = std::is_unsigned_v<Component> ? full_scale : 0;
    return (static_cast<float>(load<Component, Swapped>(bytes + index * sizeof(Component))) - zero) * (1 / full_scale);
}

template <typename Component, bool Swapped>
inline void convert(const uint8_t* __restrict bytes, size_t samples, float* __restrict out) {
    for (size_t index = 0; index < 2 * samples; ++index) out[index] = scaled<Component, Swapped>(bytes, index);
}

#ifdef URGLQ_AVX2
// The commonest case in one pass: four steps of four interleaved channels of ci16_le at a time, and at least four.
__attribute__((target("avx2"))) void convert_four(const uint8_t* bytes, size_t steps, float* const* outputs,
                                                  size_t at) {
    const __m256i by_channel = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    const __m256 scale = _mm256_set1_ps(0x1p-15f);
    float* const out[] = {outputs[0] + 2 * at, outputs[1] + 2 * at, outputs[2] + 2 * at, outputs[3] + 2 * at};
    for (size_t next = 0; next < steps; next += 4) {
        const size_t step = std::min(next, steps - 4);  // the last four may overlap those before
        const auto* words = reinterpret_cast<const __m256i*>(bytes + 16 * step);
        for (float* stream : out) __builtin_prefetch(stream + 2 * step + 384, 1);  // another core read them last
        const __m256i early = _mm256_permutevar8x32_epi32(_mm256_loadu_si256(words), by_channel);
        const __m256i late = _mm256_permutevar8x32_epi32(_mm256_loadu_si256(words + 1), by_channel);
        const __m256i even = _mm256_unpacklo_epi64(early, late), odd = _mm256_unpackhi_epi64(early, late);
        const __m128i channels[] = {_mm256_castsi256_si128(even), _mm256_castsi256_si128(odd),
                                    _mm256_extracti128_si256(even, 1), _mm256_extracti128_si256(odd, 1)};
        for (size_t channel = 0; channel < 4; ++channel)
            _mm256_storeu_ps(out[channel] + 2 * step,
                             _mm256_mul_ps(_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(channels[channel])), scale));
    }
}
#endif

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

#ifdef URGLQ_AVX2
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
#ifdef URGLQ_AVX2
    if (!planar && channels == 4 && sample_type == "ci16_le" && __builtin_cpu_supports("avx2")) both_ = convert_four;
#endif
}

void Payload::decode(const Rows& rows, size_t first, size_t count, float* const* outputs, size_t at) const {
    alignas(64) uint8_t scratch[scratch_bytes];
    const size_t steps = rows.width / step_size(), most = split_ ? scratch_bytes / step_size() : steps;
    const size_t plane = split_ ? scratch_bytes / channels_ : steps * sample_size_;
    for (size_t row = first / steps, step = first % steps; count;) {
        const size_t length = std::min({count, steps - step, most});
        const uint8_t* bytes = rows.row(row) + step * (split_ ? step_size() : sample_size_);
        if (both_ && length >= 4) {
            both_(bytes, length, outputs, at);
        } else {
            if (split_) split_(bytes, length, channels_, scratch);
            for (size_t channel = 0; channel < channels_; ++channel)
                convert_((split_ ? scratch : bytes) + channel * plane, length, outputs[channel] + 2 * at);
        }
        at += length, count -= length, step += length;
        if (step == steps) ++row, step = 0;
    }
}

}  // namespace urglq::packets
