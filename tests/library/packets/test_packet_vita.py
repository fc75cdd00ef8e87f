"""VITA 49 packets built by hand."""

import struct
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.urglq.packets.format import PacketFormat, as_rows
from gnuradio.urglq.packets.receiver import Receiver
from numpy.testing import assert_array_equal
from packet_helpers import (
    Outcome,
    as_samples,
    flat,
    integers,
    packed,
    receive,
    vita_context,
    vita_data,
    vita_instants,
    zeroed,
)

STEPS, IDS = 20, (1, 2, 4, 8)
VALUES = integers(300 * STEPS)
SAMPLES = as_samples(VALUES)
INSTANTS = vita_instants(VALUES, STEPS, IDS)
CONTEXT = vita_context(1, 10**6, 2_250_000_000)
batches = pytest.mark.parametrize("batch", [1, 10, 5000])


def receive_vita(packets, channels=4, sample_type="auto", **settings):
    return receive(packets, channels, "vita49", sample_type, **settings)


def single_stream(stamp, lost=(), count=300):
    """All channels interleaved in one stream, with the keywords that `stamp(index)` gives."""
    return [
        vita_data(packed(VALUES[index * STEPS : (index + 1) * STEPS], 16), 7, index, **stamp(index))
        for index in range(count)
        if index not in lost
    ]


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("ids", [IDS, (5,)])
@pytest.mark.parametrize("context_first", [True, False])
def test_width_rate_and_frequency_come_from_the_context(bits, ids, context_first):
    values = integers(100 * STEPS, bits=bits)
    context = [vita_context(ids[0], 10**6, 2_250_000_000, bits)]
    data = flat(vita_instants(values, STEPS, ids, bits, start=1_700_000_000 * 10**12 + 10**12 // 4))
    got = receive_vita(context + data if context_first else data + context)
    assert_array_equal(got.samples, as_samples(values, bits))
    first = got.news[0]
    assert (first.sample_rate, first.frequency, first.time) == (1e6, 2.25e9, (1_700_000_000, 0.25))


@batches
@pytest.mark.parametrize("context", [[CONTEXT], []])
def test_what_one_stream_loses_is_zero_on_all(context, batch):
    lost = {(40, 2), (41, 0), *((index, 1) for index in range(100, 116)), *((index, 3) for index in range(150, 250))}
    packets = [p for index, row in enumerate(INSTANTS) for channel, p in enumerate(row) if (index, channel) not in lost]
    got = receive_vita(context + packets, batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *(index for index, _ in lost)))


@batches
def test_streams_may_start_late_lag_and_repeat(batch):
    rng = np.random.default_rng(0)
    sent = [
        (index + 30 * channel + 5 * rng.random(), p)
        for index, row in enumerate(INSTANTS)
        for channel, p in enumerate(row)
    ]
    packets = [packet for _, packet in sorted(sent + sent[::50]) if packet not in (INSTANTS[0][2], INSTANTS[1][2])]
    got = receive_vita([CONTEXT, *packets], stream_ids=IDS[::-1], batch=batch)
    assert_array_equal(got.samples, SAMPLES[::-1, 2 * STEPS :])


@batches
@pytest.mark.parametrize("rate", [None, 2000])
@pytest.mark.parametrize(
    "stamp",
    [
        lambda index: {"fraction": 2**40 + index * STEPS, "kind": 1},
        lambda index: {"seconds": 9 + index * STEPS // 2000, "fraction": index * STEPS % 2000, "kind": 1},
        lambda index: {"seconds": 9 + index * STEPS // 2000, "fraction": index * STEPS, "kind": 1},
        lambda index: {"fraction": index * STEPS * 8, "kind": 3},
        lambda index: dict(
            zip(("seconds", "fraction"), divmod(index * 10**10 + index % 3 * 10**8, 10**12), strict=True)
        ),
    ],
    ids=["samples", "samples in the second", "samples that never start again", "ticks", "jittery picoseconds"],
)
def test_every_kind_of_timestamp_sizes_a_gap_that_the_count_cannot_see(stamp, rate, batch):
    lost = [*range(30, 46), *range(190, 222)]
    got = receive_vita(single_stream(stamp, lost), sample_type="ci16_be", sample_rate=rate, batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *lost))


@batches
@pytest.mark.parametrize("stamp", [{}, {"seconds": 5}, {"seconds": 0, "fraction": 0}])
def test_without_usable_timestamps_the_count_serves(stamp, batch):
    lost = [20, *range(100, 107), *range(200, 211)]
    packets = single_stream(lambda _: stamp, lost)
    packets[50], packets[51] = packets[51], packets[50]
    assert_array_equal(receive_vita(packets, sample_type="ci16_be", batch=batch).samples, zeroed(SAMPLES, STEPS, *lost))


@batches
def test_streams_with_no_timestamps_pair_by_count(batch):
    packets = [
        vita_data(packed(VALUES[index * STEPS : (index + 1) * STEPS, channel], 16), channel, index)
        for index in range(300)
        for channel in range(4)
        if (index, channel) != (100, 2)
    ]
    assert_array_equal(receive_vita(packets, batch=batch).samples, zeroed(SAMPLES, STEPS, 100))


@batches
def test_packets_may_differ_in_length(batch):
    edges = np.cumsum([0, *np.random.default_rng(0).integers(10, 30, 200)]).tolist()
    packets = [
        vita_data(packed(VALUES[start:end], 16), None, index, 3, start * 10**6)
        for index, (start, end) in enumerate(pairwise(edges))
    ]
    expected = SAMPLES[:, : edges[-1]].copy()
    expected[:, edges[150] : edges[151]] = 0
    assert_array_equal(receive_vita([CONTEXT, *packets[:150], *packets[151:]], batch=batch).samples, expected)


@batches
@pytest.mark.parametrize("place", [0, 150])
@pytest.mark.parametrize("seconds", [0, 1_700_000_001, 2**32 - 1])
def test_a_wild_timestamp_changes_nothing(seconds, place, batch):
    wild = [vita_data(bytes(4 * STEPS), stream, 3, seconds, 0) for stream in IDS]
    got = receive_vita([CONTEXT, *flat(INSTANTS[:place]), *wild, *flat(INSTANTS[place:])], batch=batch, max_gap=10**7)
    assert_array_equal(got.samples, SAMPLES)
    assert got.news[0].time == (1_700_000_000, 0)


def test_cut_and_invalid_packets_are_filled():
    packets = single_stream(
        lambda index: {"fraction": index * STEPS, "kind": 1, "trailer": 1 << 30 | (index != 9) << 18}
    )
    packets[20], packets[30] = packets[20][:-5], b""
    got = receive_vita(packets)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, 9, 20, 30))
    assert got.counts["malformed"] == 3


@batches
def test_a_retune_is_announced_at_its_sample(batch):
    got = receive_vita(
        [CONTEXT, *flat(INSTANTS[:200]), vita_context(1, 10**6, 10**9), *flat(INSTANTS[200:])], batch=batch
    )
    assert [(item.at, item.frequency) for item in got.news] == [(0, 2.25e9), (200 * STEPS, 1e9)]


@batches
def test_a_sender_that_restarts_with_another_rate_and_width(batch):
    values = integers(100 * STEPS, bits=8)
    again = [vita_context(1, 4 * 10**6, 10**9, 8), *flat(vita_instants(values, STEPS, IDS, 8, 4 * 10**6))]
    got = receive_vita([CONTEXT, *flat(INSTANTS), *again], batch=batch)
    assert_array_equal(got.samples, np.hstack([SAMPLES, as_samples(values, 8)]))
    assert [item.sample_rate for item in got.news if item.restart] == [4e6]


@pytest.mark.parametrize(
    "form, bits, room",
    [(0xA00003CB, 12, 16), (0x200003CD, 14, 16), (0x200003C7, 8, 16), (0x200007D7, 24, 32), (0xA00005CB, 12, 12)],
)
def test_an_item_may_be_smaller_than_its_packing_field(form, bits, room):
    values = integers(100 * STEPS, bits=bits)
    data = flat(vita_instants(values << room - bits, STEPS, IDS, room))
    assert_array_equal(receive_vita([vita_context(1, 10**6, 0, form=form), *data]).samples, as_samples(values, bits))


@pytest.mark.parametrize("bit, text", [(14, "inverted spectrum"), (13, "over range"), (12, "lost samples")])
@pytest.mark.parametrize("enabled, raised", [(1, 1), (1, 0), (0, 1)])
def test_the_senders_alarms_are_passed_on(bit, text, enabled, raised):
    word = enabled << bit + 12 | raised << bit
    for state, trailer in (word, 0), (0, word):
        data = single_stream(lambda _, trailer=trailer: {"trailer": trailer})
        got = receive_vita([vita_context(7, 10**6, 0, state=state), *data])
        assert_array_equal(got.samples, SAMPLES)
        assert got.warned(text) == bool(enabled and raised)


def test_little_endian_payloads_are_a_choice():
    context = vita_context(1, 10**6, 10**9, vector=4)
    got = receive_vita([context, vita_data(VALUES[:STEPS].astype("<i2").tobytes(), 1, 0)], 4, "ci16_le", stream_ids=[1])
    assert_array_equal(got.samples, SAMPLES[:, :STEPS])
    assert not got.warnings


@pytest.mark.parametrize(
    "packets, settings, text",
    [
        ([row[0] for row in INSTANTS] + [row[1] for row in INSTANTS], {}, "found streams (1, 2) for 4 channels"),
        (flat(INSTANTS), {"stream_ids": [1, 2, 4, 9]}, "streams [9] sent none"),
        ([vita_context(1, 10**6, 0, bits=10), *flat(INSTANTS)], {}, "not supported"),
        ([vita_context(1, 10**6, 0, form=0x200002CB), *flat(INSTANTS)], {}, "not supported"),  # 12 bits, word-aligned
        ([vita_context(1, 10**6, 0, form=0xA08003CF), *flat(INSTANTS)], {}, "not supported"),  # I I I, Q Q Q
        ([vita_context(1, 10**6, 0, form=0xA00403CB), *flat(INSTANTS)], {}, "not supported"),  # channel tags
    ],
)
def test_a_mismatch_gives_no_samples_and_names_the_cause(packets, settings, text):
    got = receive_vita(packets, **settings)
    assert got.warned(text)
    assert got.samples.size == 0


def test_a_context_whose_header_omits_its_timestamps():
    """As some versions of gr-difi send it, with no frequency."""
    context = struct.pack(
        ">IIQIQII40xQ16xQ", 0x4900001B, 1, 0, 1_700_000_000, 0, 0xFBB98000, 100, 10**6 << 20, 0xA00003C7 << 32
    )
    values = integers(STEPS, bits=8)
    got = receive_vita([context, *flat(vita_instants(values, STEPS, [1], 8))])
    assert_array_equal(got.samples, as_samples(values, 8))
    assert (len(context), got.news[0].sample_rate, got.news[0].frequency) == (108, 1e6, None)


@batches
@pytest.mark.parametrize("ticks", [1, 10, 2.5, 0.5], ids=lambda ticks: f"{ticks} ticks a sample")
@pytest.mark.parametrize("kind, rate", [(1, 2000), (1, None), (3, 2000)])
@pytest.mark.parametrize("start", [0.5, 0.95], ids=["turns later", "turns in the survey"])
def test_a_count_that_turns_each_second_need_not_be_the_sample_clock(start, kind, rate, ticks, batch):
    def stamp(index):
        seconds, fraction = divmod(round((start * 2000 + index * STEPS) * ticks), round(2000 * ticks))
        return {"seconds": 1000 + seconds, "fraction": fraction, "kind": kind}

    lost = [*range(190, 222), 249, 250] if start == 0.5 else range(200, 216)
    got = receive_vita(single_stream(stamp, lost), 4, "ci16_be", sample_rate=rate, batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *lost))
    assert [(item.restart, item.time) for item in got.news] == [(False, (1000, pytest.approx(start)))]


@pytest.mark.parametrize("offset", [-250_000, 250_000])
def test_the_rf_offset_is_added_to_the_reference_frequency(offset):
    body = struct.pack(">IIqq", 1, 1 << 27 | 1 << 26, 2_250_000_000 << 20, offset << 20)
    got = receive_vita([struct.pack(">I", 4 << 28 | 7) + body, *flat(INSTANTS[:9])])
    assert got.news[0].frequency == 2_250_000_000 + offset


@pytest.mark.parametrize(
    "told, settings, text",
    [
        ({}, {"sample_rate": 10**6, "frequency": 10**9 + 1, "sample_type": "ci16_le"}, None),
        ({"vector": 2}, {}, "say 2 channels in a stream, not 4"),
        ({"vector": 1}, {}, "say 1 channels in a stream, not 4"),
        ({}, {"sample_rate": 2e6}, "sample_rate is 2000000 Hz, but the context packets say 1000000 Hz"),
        ({}, {"frequency": 2.4e9}, "frequency is 2.4e+09 Hz, but the context packets say 1e+09 Hz"),
        ({"bits": 8}, {"sample_type": "ci16_be"}, "sample_type is ci16_be, but the context packets say ci8"),
        ({"rate": 4 * 10**6}, {}, "the timestamps show 1e+06 samples a second, not 4000000"),
    ],
)
@pytest.mark.parametrize("place", [0, 280], ids=["first", "after the survey"])
def test_a_context_that_contradicts_the_settings_is_reported_and_loses(told, settings, text, place):
    context = vita_context(7, **{"rate": 10**6, "frequency": 10**9, "vector": 4} | told)
    packets = flat(vita_instants(VALUES, STEPS, [7]))
    settings = {"sample_type": "ci16_be", "stream_ids": [7]} | settings
    got = receive_vita([*packets[:place], context, *packets[place:]], batch=10, **settings)
    assert got.samples.shape == SAMPLES.shape
    assert got.news[-1].sample_rate == settings.get("sample_rate", told.get("rate", 1e6))
    assert got.warned(text) if text else not got.warnings


def test_channels_that_are_tuned_apart_are_reported():
    contexts = [vita_context(stream, 10**6, 10**9 + 10**6 * (stream == 4)) for stream in IDS]
    assert receive_vita([*contexts, *flat(INSTANTS)]).warned("stream 4 has a frequency of 1.001e+09 Hz")
    assert not receive_vita([*contexts[:2], *flat(INSTANTS)]).warnings


@pytest.mark.parametrize("at, gaps", [(1010, []), (2030, [(0, 30)])])
def test_what_a_newcomer_needs_is_said_again_on_request(backend, at, gaps):
    outcome = Outcome()
    receiver = Receiver(PacketFormat(4, "vita49"), 1000, outcome.tally)
    for rows in as_rows([CONTEXT, *flat(INSTANTS[:100] + INSTANTS[103:])]):
        receiver.push(rows)
    assert receiver.read(list(np.empty((4, at), np.complex64)))[0] == at
    receiver.announce()
    got = outcome.of(receiver, 4, room=25)
    assert got.news == [(0, False, (1_700_000_000, pytest.approx(at / 1e6)), 1e6, 2.25e9)]
    assert got.gaps == (gaps or [(2000 - at, 60)])


def test_a_long_loss_at_the_counts_first_turn_does_not_shorten_the_second():
    def stamp(index):
        seconds, fraction = divmod(10 * index * STEPS, 20_000)
        return {"seconds": 9 + seconds, "fraction": fraction, "kind": 1}

    got = receive_vita(single_stream(stamp, range(90, 110)), 4, "ci16_be", sample_rate=2000)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *range(90, 110)))
