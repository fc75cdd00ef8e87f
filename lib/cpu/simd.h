// A register of interleaved I/Q floats, in the vector extension that GCC and Clang share.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

namespace urglq::URGLQ_PATH {

#if defined(__AVX512F__)
constexpr int lanes = 16;
#elif defined(__AVX2__)
constexpr int lanes = 8;
#else
constexpr int lanes = 4;  // SSE2 or NEON
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
constexpr int registers = 32;
#else
constexpr int registers = 16;
#endif

using Sample = std::complex<float>;
using Floats = float __attribute__((vector_size(4 * lanes)));
using Indices = int __attribute__((vector_size(4 * lanes)));
constexpr std::size_t samples_per_register = lanes / 2;

inline Floats load(const Sample* from) {
    Floats value;
    std::memcpy(&value, static_cast<const void*>(from), sizeof value);
    return value;
}

// Reads only `count` samples; the other lanes are zero.
inline Floats load_part(const Sample* from, std::size_t count) {
    Floats value = {};
    std::memcpy(&value, static_cast<const void*>(from), count * sizeof(Sample));
    return value;
}

// The processor's own prefetching follows only a few streams, and stops at each page. The address need not exist.
inline void prefetch(const Sample* from, std::size_t ahead) {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(from) + ahead * sizeof(Sample)),
                       0, 2);
}

inline void store(Sample* to, Floats value, std::size_t count = samples_per_register) {
    std::memcpy(static_cast<void*>(to), &value, count * sizeof(Sample));
}

// Lane n of the result is lane pick(n) of `first` followed by `second`.
template <int (*pick)(int), int... lane>
inline Floats shuffle(Floats first, Floats second, std::integer_sequence<int, lane...>) {
#ifdef __clang__
    return __builtin_shufflevector(first, second, pick(lane)...);
#else
    return __builtin_shuffle(first, second, Indices{pick(lane)...});
#endif
}

template <int (*pick)(int)>
inline Floats shuffle(Floats first, Floats second) {
    return shuffle<pick>(first, second, std::make_integer_sequence<int, lanes>());
}

template <int distance>
constexpr int partner(int lane) {
    return lane ^ distance;
}

template <int distance>
inline Floats exchange(Floats value) {
    return shuffle<partner<distance>>(value, value);
}

inline Floats swap_iq(Floats value) { return exchange<1>(value); }

constexpr int i_then_q(int lane) { return lane % 2 ? lanes + lane : lane; }

// The I lanes of one register with the Q lanes of another.
inline Floats blend_iq(Floats i, Floats q) { return shuffle<i_then_q>(i, q); }

inline Floats conjugate(Floats value) { return value * blend_iq(Floats{} + 1.0f, Floats{} - 1.0f); }

template <int distance = lanes / 2>
inline Sample sum_samples(Floats value) {
    if constexpr (distance == 1)
        return {value[0], value[1]};
    else
        return sum_samples<distance / 2>(value + exchange<distance>(value));
}

inline Floats plus(Floats a, Floats b) { return a + b; }
inline Floats lesser(Floats a, Floats b) { return a < b ? a : b; }
inline Floats greater(Floats a, Floats b) { return a > b ? a : b; }

// All lanes combined into one value.
template <Floats (*combine)(Floats, Floats), int distance = lanes / 2>
inline float fold(Floats value) {
    if constexpr (distance == 0)
        return value[0];
    else
        return fold<combine, distance / 2>(combine(value, exchange<distance>(value)));
}

}  // namespace urglq::URGLQ_PATH
