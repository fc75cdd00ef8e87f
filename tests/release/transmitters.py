"""Signals that other people's receivers understand, made from the standards."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

BAUD = 9600
CHIP_RATE, L1 = 1.023e6, 1575.42e6
# IS-GPS-200: the two stages of G2 that make each satellite's code, and the data bits behind each parity bit.
G2_TAPS = {1: (2, 6), 2: (3, 7), 3: (4, 8), 4: (5, 9), 5: (1, 9), 6: (2, 10)}
PARITY = ((0, 0xEC7CD2), (1, 0x763E69), (0, 0xBB1F34), (1, 0x5D8F9A), (1, 0xAEC7CD), (0, 0x2DEA27))


def ax25_frame(text):
    """An unnumbered information frame, without its check sequence."""
    names = bytes(ord(letter) << 1 for letter in "CQ    "), bytes(ord(letter) << 1 for letter in "N0CALL")
    return names[0] + b"\x60" + names[1] + b"\x61\x03\xf0" + text.encode()


def hdlc_bits(frame):
    check = 0xFFFF
    for bit in np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little").tolist():
        check = check >> 1 ^ (0x8408 if (check ^ bit) & 1 else 0)
    bits = "".join(f"{byte:08b}"[::-1] for byte in frame + (check ^ 0xFFFF).to_bytes(2, "little"))
    return bits.replace("11111", "111110")


def downlink(frames, samples_per_bit):
    """AX.25 at 9600 Bd: NRZI, the G3RUH scrambler, and GMSK."""
    flag, level, sent = "01111110", 0, [0] * 17
    for bit in flag * 100 + "".join(hdlc_bits(frame) + flag * 8 for frame in frames) + flag * 300:
        level ^= bit == "0"
        sent.append(level ^ sent[-12] ^ sent[-17])
    tones = gaussian_filter1d(np.repeat(2.0 * np.array(sent) - 1, samples_per_bit), 0.265 * samples_per_bit)
    return np.exp(0.5j * np.pi / samples_per_bit * np.cumsum(tones))


def ca_code(prn):
    g1, g2, chips = [1] * 10, [1] * 10, []
    for _ in range(1023):
        chips.append(g1[9] ^ g2[G2_TAPS[prn][0] - 1] ^ g2[G2_TAPS[prn][1] - 1])
        g1, g2 = [g1[2] ^ g1[9], *g1[:9]], [g2[1] ^ g2[2] ^ g2[5] ^ g2[7] ^ g2[8] ^ g2[9], *g2[:9]]
    return np.array(chips, np.int8)


def navigation_bits(subframes, rng):
    """Each has its preamble, time, number and parity. The orbit's fields are random."""

    def word(data, last):
        parity = [last[which] ^ (data & mask).bit_count() & 1 for which, mask in PARITY]
        return [data >> shift & 1 ^ last[1] for shift in range(23, -1, -1)] + parity

    bits = [0, 0]
    for index in range(subframes):
        words = [0x8B0000, (1001 + index) << 7 | (index % 5 + 1) << 2, *rng.integers(1 << 22, size=8) << 2]
        for place, data in enumerate(map(int, words)):
            choices = [word(data | spare, bits[-2:]) for spare in range(4)]
            bits += next(each for each in choices if place not in (1, 9) or each[-2:] == [0, 0])
    return np.array(bits[2:], np.int8)


def gps(prn, doppler, count, rate, rng):
    """L1 C/A at unit power, from a random place in the first bit."""
    time = np.arange(count) / rate
    chips = (time * CHIP_RATE * (1 + doppler / L1) + rng.uniform(0, 20460)).astype(int)
    bits = navigation_bits(chips[-1] // (300 * 20460) + 1, rng)[chips // 20460] ^ ca_code(prn)[chips % 1023]
    return ((1 - 2 * bits) * np.exp(2j * np.pi * doppler * time)).astype(np.complex64)
