"""The C++ classes beside their Python twins, on drawn packets. URGLQ_FUZZ_ROUNDS=10000 makes it a run of minutes."""

import itertools
import struct

import numpy as np
import pytest
from gnuradio.urglq import kernels
from gnuradio.urglq.packets import backend as twins
from gnuradio.urglq.packets.payloads import Payload
from numpy.testing import assert_array_equal
from packet_helpers import receive
from test_packet_fuzz import ROUNDS, STREAMS, mangled, mangled_stream

pytestmark = [pytest.mark.timeout(0), pytest.mark.parametrize("backend", ["native"], indirect=True)]


@pytest.fixture
def compare(backend, monkeypatch):
    def compare(seed, *arguments, **settings):
        assert twins.native("Sequencer")
        ours = receive(*arguments, **settings)
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "native", lambda: None)
            theirs = receive(*arguments, **settings)
        assert (ours.counts, ours.gaps, ours.news) == (theirs.counts, theirs.gaps, theirs.news), seed
        assert_array_equal(ours.samples.view(np.float32), theirs.samples.view(np.float32), f"seed {seed}")
        assert set(ours.warnings) <= set(theirs.warnings), seed  # C++ gives one of a kind for each batch
        return ours

    return compare


def drawn_numbers(rng):
    """Packet numbers, as a bad network and a restarting sender give them. None is a pause."""
    numbers, now = [], int(rng.choice([0, 1, 2**16, 2**32, 2**63])) * int(rng.integers(1, 3)) - int(rng.integers(200))
    origin = now
    for _ in range(rng.integers(1, 14)):
        length = int(rng.choice([1, 2, 3, 4, 7, 8, 9, 63, 64, 65, 66, 130]))
        order = np.argsort(np.arange(length) + rng.choice([0, 0, 3, 80]) * rng.random(length))
        copies = rng.choice([0, 1, 2], length, p=[0.1, 0.85, 0.05] if rng.random() < 0.5 else [0, 1, 0])
        numbers += [now + index for index in np.repeat(order, copies).tolist()] + [None] * (rng.random() < 0.2)
        jump = int(rng.choice([0, 1, 2, 63, 64, 65, 66, 129, 200, 2**40, 2**63 - 1])) * int(rng.choice([1, 1, -1]))
        if rng.random() < 0.2:
            numbers.append(now + jump)
        now = origin if rng.random() < 0.1 else now + length + jump * (rng.random() < 0.7)
    return numbers


def test_drawn_loss_order_and_restarts(compare):
    seen = set()
    for seed in range(8 * len(ROUNDS)):
        rng = np.random.default_rng(seed)
        width, step, size = (int(rng.choice(each)) for each in ([1, 2, 3, 4, 8, 8], [1, 1, 5], [16, 16, 16, 20, 3]))
        packets = [
            None
            if number is None
            else (number * step % 256**width).to_bytes(width, "little")
            + (bytes([number % 251 + (rng.random() < 0.05)]) * 2 * size)[: size if rng.random() < 0.98 else size // 2]
            for number in drawn_numbers(rng)
        ]
        header = {"header_size": width, "counter_size": width, "counter_step": step}
        sizes = {"batch": rng.choice([1, 7, 999]), "max_gap": rng.choice([0, 130, 1000]), "room": rng.choice([5, 999])}
        got = compare(seed, packets, 2, "custom", **header, **sizes)
        seen |= {name for name, count in got.counts.items() if count}
    assert seen == set(got.counts)


@pytest.mark.parametrize("name", STREAMS)
def test_mangled_packets(compare, name):
    framing, packets, settings = STREAMS[name]
    for seed in ROUNDS[: len(ROUNDS) // 2]:
        rng = np.random.default_rng(seed)
        compare(seed, mangled_stream(packets, rng), 4, framing, batch=rng.choice([3, 999]), max_gap=1000, **settings)


def test_drawn_packets_on_several_ports(compare):
    for seed in ROUNDS:
        rng = np.random.default_rng(seed)
        packets = []
        for place, number in enumerate(drawn_numbers(rng)):
            for port in rng.permutation(3).tolist():
                data = struct.pack("<Q4H", (number or 0) % 2**64, port, place % 3, 1, 2)
                packets += [(port, mangled(data, rng) if rng.random() < 0.02 else data)] * rng.choice([0, *[1] * 20, 2])
        compare(seed, packets, 3, batch=rng.choice([5, 999]), max_gap=1000, ports=(7, 8, 9))


@pytest.mark.parametrize("layout", ["interleaved", "planar"])
def test_every_sample_type_converts_to_the_same_bits(compare, layout):
    wide = [f"c{kind}_{order}" for kind in ("i16", "u16", "i32", "u32", "f32", "f64") for order in ("le", "be")]
    rng = np.random.default_rng(0)
    for name, channels in itertools.product(["ci8", "cu8", "ci12", *wide], [1, 2, 3, 4, 8, 64]):
        step = Payload(channels, name).step_size
        size = step * int(rng.choice([1, 37, 20_000 // step]))
        got = compare(name, [rng.bytes(size) for _ in range(3)], channels, "none", name, layout=layout, room=1001)
        assert got.samples.shape == (channels, 3 * size // step)


def test_the_extension_checks_its_buffers(backend):
    assembler = twins.native("Assembler")(Payload(2, "ci16_le"), lambda *_: None)
    sequencer, pairing = twins.native("Sequencer")(256, 0, 100, assembler), twins.native("Pairing")(2)
    stamps, rows, out = np.zeros(3, np.uint64), np.zeros((3, 8), np.uint8), np.zeros(4, np.complex64)
    for call in (
        lambda: sequencer.push(stamps[:2], rows, 1, 8, None),
        lambda: sequencer.push(stamps, rows, 1, 7, None),
        lambda: sequencer.push(stamps, rows[:, ::2], 1, 8, None),
        lambda: sequencer.push(stamps, rows, np.nan, 8, None),
        lambda: pairing.join(stamps, stamps + 2, rows),
        lambda: assembler.read([out], 4),
        lambda: assembler.read([out, out[:3]], 4),
        lambda: assembler.read([out, out.real], 4),
        lambda: assembler.begin(Payload(3, "ci16_le")),
    ):
        with pytest.raises(ValueError):
            call()
