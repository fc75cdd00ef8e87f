"""Mangled packets, streams and files. URGLQ_FUZZ_ROUNDS=10000 makes it a run of minutes."""

import os
import struct
from contextlib import suppress

import numpy as np
import pytest
from gnuradio.urglq import UrglqError
from gnuradio.urglq.packets.format import PacketFormat
from gnuradio.urglq.packets.tcp import Cutter
from numpy.testing import assert_array_equal
from packet_helpers import (
    as_samples,
    flat,
    integers,
    ip_packets,
    packed,
    pcap,
    read_capture,
    receive,
    sequence_packets,
    vita_context,
    vita_data,
    vita_instants,
)

pytestmark = [pytest.mark.timeout(0), pytest.mark.filterwarnings("error")]
ROUNDS = range(int(os.environ.get("URGLQ_FUZZ_ROUNDS", 25)))
VALUES = integers(400)
CONTEXT = vita_context(0, 10**6, 10**9)
SEQUENCE = sequence_packets(VALUES, 4)
COUNTED = [vita_data(packed(part, 16), 0, n, n // 9, n % 9 * 4, 1, 0) for n, part in enumerate(np.split(VALUES, 100))]
STREAMS = {
    "sequence": ("sequence", SEQUENCE, {}),
    "narrow": ("custom", SEQUENCE, {"counter_size": 1, "layout": "planar"}),
    "none": ("none", [packet[8:] for packet in SEQUENCE], {}),
    "vita streams": ("vita49", [CONTEXT, *flat(vita_instants(VALUES[:160], 4, range(4))), CONTEXT], {}),
    "vita counted": ("vita49", [CONTEXT, *COUNTED], {}),
}


def mangled(data, rng, reach=40):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        place, choice = rng.integers(min(len(data), reach) + 1), rng.integers(5)
        if choice == 0:
            del data[rng.integers(len(data) + 1) :]
        elif choice == 1:
            data[place:place] = rng.bytes(rng.integers(20))
        elif choice == 2:
            data[place : place + 4] = [b"\xff\xff\xff\xff", bytes(4), b"\x7f\xff\xff\xff"][rng.integers(3)]
        elif place < len(data):
            data[place] ^= 1 << rng.integers(8)
    return bytes(data)


def mangled_stream(packets, rng):
    share, result = rng.choice([0.02, 0.3, 1]), []
    for packet in packets:
        packet = packets[rng.integers(len(packets))] if rng.random() < share / 4 else packet
        result += [mangled(packet, rng) if rng.random() < share else packet] * rng.choice([1, 1, 1, 1, 0, 3])
        result += [None] * (rng.random() < 0.02)
    return result


@pytest.mark.parametrize("name", STREAMS)
def test_mangled_packets_raise_nothing_and_fill_within_the_bound(name):
    framing, packets, settings = STREAMS[name]
    for seed in ROUNDS:
        rng = np.random.default_rng(seed)
        sent = mangled_stream(packets, rng)
        got = receive(sent, 4, framing, batch=rng.choice([1, 9, 999]), max_gap=1000, **settings)
        assert got.samples.shape == (4, got.counts["samples"]), seed
        assert got.counts["filled"] <= 1000 * len(sent), seed


@pytest.mark.parametrize("framing", ["sequence", "vita49"])
def test_a_clean_stream_comes_through_after_any_mangling(framing):
    values = integers(5000, seed=1)
    before = STREAMS["sequence" if framing == "sequence" else "vita counted"][1]
    clean = sequence_packets(values, 4, 10**9) if framing == "sequence" else flat(vita_instants(values, 4, [0]))
    for seed in ROUNDS[: len(ROUNDS) // 4]:
        sent = [*mangled_stream(before, np.random.default_rng(seed)), CONTEXT, *clean, *clean[-1:]]
        got = receive(sent, 4, framing, batch=50, max_gap=1000)
        assert_array_equal(got.samples[:, -200:], as_samples(values[-200:]), f"seed {seed}")


@pytest.mark.parametrize("name", ["sequence", "vita streams"])
def test_a_mangled_byte_stream_loses_no_bytes_and_invents_none(name):
    framing, packets, _ = STREAMS[name]
    for seed in ROUNDS:
        rng = np.random.default_rng(seed)
        data, cutter = mangled(b"".join(packets), rng, 500), Cutter(PacketFormat(4, framing), None)
        with suppress(UrglqError):
            cut = [
                rows.tobytes() for start in range(0, len(data), 333) for rows in cutter.cut(data[start : start + 333])
            ]
            assert b"".join(cut) + cutter.rest == data, seed


def pcapng(datagrams):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    frames = [ip for datagram in datagrams for ip in ip_packets(datagram, 5005)]
    head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(1, struct.pack("<HHI", 101, 0, 0))
    return head + b"".join(block(6, struct.pack("<12xII", len(frame), len(frame)) + frame) for frame in frames)


@pytest.mark.parametrize("data", [pcap(SEQUENCE[:9], mtu=68), pcapng(SEQUENCE[:9])], ids=["pcap", "pcapng"])
def test_a_mangled_capture_is_read_or_refused(tmp_path, data):
    path = tmp_path / "capture"
    path.write_bytes(data)
    assert read_capture(path).counts["samples"] == 36
    for seed in range(4 * len(ROUNDS)):
        path.write_bytes(mangled(data, np.random.default_rng(seed), 300))
        with suppress(UrglqError):
            assert read_capture(path, port=0).counts["packets"] <= 9, seed
