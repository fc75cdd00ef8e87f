"""The framings with a fixed header, fed by hand."""

import struct

import numpy as np
import pytest
from gnuradio.urglq import SettingError
from gnuradio.urglq.packets.format import PacketFormat
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from packet_helpers import as_samples, integers, receive, sequence_packets, zeroed

STEPS = 5
VALUES = integers(400 * STEPS)
SAMPLES = as_samples(VALUES)
PACKETS = sequence_packets(VALUES, STEPS)
batches = pytest.mark.parametrize("batch", [1, 7, 1000])


def recounted(packet, counter):
    return struct.pack("<Q", counter) + packet[8:]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    first=st.sampled_from([0, 1, 2**32 - 100, 2**63 - 100, 2**64 - 100]),
    batch=st.sampled_from([1, 3, 50, 1000]),
    loss=st.sampled_from([0, 0.01, 0.3]),
    depth=st.sampled_from([0, 3, 30]),
)
def test_loss_reordering_and_duplicates_leave_every_sample_in_its_place(seed, first, batch, loss, depth):
    rng = np.random.default_rng(seed)
    packets = sequence_packets(VALUES, STEPS, first)
    lost = 1 + np.flatnonzero(rng.random(398) < loss)
    kept = np.setdiff1d(np.arange(400), lost)
    sent = np.concatenate([kept, rng.choice(kept, 10)])
    sent = sent[np.argsort(sent + depth * rng.random(len(sent)))]
    got = receive([packets[index] for index in sent], batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *lost))
    assert (got.counts["lost"], got.counts["filled"]) == (len(lost), STEPS * len(lost))
    assert (got.counts["duplicates"], got.counts["restarts"]) == (10, 0)


@batches
@pytest.mark.parametrize("length", [1, 63, 64, 65, 66, 200, 297])
def test_a_burst_of_loss_is_one_gap(length, batch):
    got = receive(PACKETS[:100] + PACKETS[100 + length :], batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *range(100, 100 + length)))
    assert got.gaps == [(100 * STEPS, length * STEPS)]


@batches
@pytest.mark.parametrize("place", [0, 10, 200, 400])
@pytest.mark.parametrize("counter", [1000, 15_000, 2**40, 2**63, 2**64 - 5000])
def test_one_wild_counter_changes_nothing(counter, place, batch):
    got = receive([*PACKETS[:place], recounted(PACKETS[3], counter), *PACKETS[place:]], batch=batch)
    assert_array_equal(got.samples, SAMPLES)


@batches
@pytest.mark.parametrize("before", [5, 30, 400])
@pytest.mark.parametrize("first", [0, 2**50])
@pytest.mark.parametrize("pause", [[], [None]])
def test_a_restarted_sender_is_followed_with_nothing_lost(before, first, pause, batch):
    again = integers(200 * STEPS, seed=1)
    got = receive([*PACKETS[:before], None, *pause, *sequence_packets(again, STEPS, first)], batch=batch)
    assert_array_equal(got.samples, np.hstack([SAMPLES[:, : before * STEPS], as_samples(again)]))
    assert got.counts["restarts"] == sum(item.restart for item in got.news) == 1


@batches
@pytest.mark.parametrize("count", [10, 400])
def test_the_same_data_played_again_is_a_restart(count, batch):
    got = receive([*PACKETS[:count], None, *PACKETS[:count]], batch=batch)
    assert_array_equal(got.samples, np.tile(SAMPLES[:, : count * STEPS], 2))


def test_a_gap_beyond_the_bound_is_a_restart():
    got = receive(PACKETS[:100] + PACKETS[300:], max_gap=200 * STEPS - 1)
    assert_array_equal(got.samples, np.delete(SAMPLES, np.s_[100 * STEPS : 300 * STEPS], axis=1))
    assert (got.counts["restarts"], got.counts["filled"]) == (1, 0)


@batches
def test_packets_that_come_too_late_are_dropped(batch):
    order = [*PACKETS[:100], *PACKETS[105:300], *PACKETS[100:105], *PACKETS[300:398], PACKETS[399], None, PACKETS[398]]
    got = receive(order, batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *range(100, 105), 398))
    assert (got.counts["strays"], got.counts["late"]) == (5, 1)


@batches
@pytest.mark.parametrize("place", [0, 200])
@pytest.mark.parametrize("length", [0, 3, 8, 9, 30, 87, 89, 200])
def test_a_damaged_packet_keeps_time_and_channels(length, place, batch):
    got = receive([*PACKETS[:place], (PACKETS[place] * 3)[:length], *PACKETS[place + 1 :]], batch=batch)
    whole = max(length - 8, 0) // 16 if length < 88 else 0
    expected = SAMPLES.copy()
    expected[:, place * STEPS + whole : (place + 1) * STEPS] = 0
    assert_array_equal(got.samples, expected[:, STEPS:] if place == 0 and not 8 < length < 88 else expected)
    assert got.counts["malformed"] == 1


@batches
def test_a_new_packet_length_is_learnt(batch):
    got = receive(PACKETS + sequence_packets(VALUES, 8), batch=batch)
    assert_array_equal(got.samples, np.tile(SAMPLES, 2))


@pytest.mark.parametrize("joined_at", [0, 2])
def test_samples_that_straddle_packets_stay_in_their_channels(joined_at):
    data = VALUES.astype("<i2").tobytes()
    packets = [struct.pack("<Q", 1 + index) + data[100 * index : 100 * index + 100] for index in range(320)]
    got = receive(packets[joined_at:101] + packets[102:])
    expected = SAMPLES.copy()
    expected[:, 10100 // 16 : -(-10200 // 16)] = 0
    assert_array_equal(got.samples, expected[:, -(-100 * joined_at // 16) :])
    assert got.warned("whole number")


@batches
@pytest.mark.parametrize("width, order, step", [(1, "big", 1), (2, "big", 1), (3, "little", 1), (4, "big", STEPS)])
def test_a_described_header_with_a_counter_that_wraps(width, order, step, batch):
    def packet(index):
        counter = ((index - 90) * step % 256**width).to_bytes(width, order)
        planar = VALUES[index * STEPS : (index + 1) * STEPS].transpose(1, 0, 2)
        return b"abc" + counter.ljust(9, b"z") + planar.astype(">i2").tobytes()

    lost = [89, 90, *range(150, 300)]
    header = {"header_size": 12, "counter_offset": 3, "counter_size": width, "counter_order": order}
    packets = [packet(index) for index in range(400) if index not in lost]
    got = receive(packets, 4, "custom", "ci16_be", layout="planar", counter_step=step, batch=batch, **header)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *lost))


def test_without_a_header_a_short_packet_is_filled_and_an_empty_one_skipped():
    packets = [packet[8:] for packet in PACKETS]
    got = receive([*packets[:100], b"", packets[100][:7], *packets[101:]], 4, "none")
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, 100))


@pytest.mark.parametrize(
    "name, encode",
    [
        ("ci8", lambda values: values.astype("i1")),
        ("cu8", lambda values: (values + 128).astype("u1")),
        ("ci32_be", lambda values: (values << 24).astype(">i4")),
        ("cf32", lambda values: (values / 128).astype("<f4")),
        ("cf64_be", lambda values: (values / 128).astype(">f8")),
    ],
)
def test_sample_types(name, encode):
    values = integers(30, channels=3, bits=8)
    got = receive([encode(part).tobytes() for part in np.split(values, 6)], 3, "none", name)
    assert_array_equal(got.samples, as_samples(values, bits=8))


@pytest.mark.parametrize(
    "setting",
    [{"counter_size": 9}, {"counter_offset": 1}, {"header_size": 4}, {"layout": "x"}, {"stream_ids": [1, 1, 2, 3]}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(SettingError, match=next(iter(setting))):
        PacketFormat(4, "custom", **setting)
