"""A radio that sends each antenna to a UDP port of its own."""

import numpy as np
import pytest
from gnuradio.urglq import SettingError
from gnuradio.urglq.packets.format import TURN_PACKETS, PacketFormat, as_rows
from gnuradio.urglq.packets.pairing import MAX_SKEW
from gnuradio.urglq.packets.receiver import Receiver
from numpy.testing import assert_array_equal
from packet_helpers import (
    Outcome,
    as_samples,
    integers,
    ip_packets,
    packed,
    pcap_file,
    read_capture,
    receive,
    sequence_packets,
    vita_context,
    vita_data,
    vita_instants,
    zeroed,
)

STEPS, PORTS = 6, (42003, 42001, 42002, 42000)
VALUES = integers(300 * STEPS)
SAMPLES = as_samples(VALUES)


def on_ports(values=VALUES, framing="sequence", ids=(0, 0, 0, 0)):
    """For each instant, each channel's packet with its port's index."""
    if framing == "sequence":
        return [
            list(enumerate(row)) for row in zip(*(sequence_packets(values[:, c], STEPS) for c in range(4)), strict=True)
        ]
    return [list(enumerate(row)) for row in vita_instants(values, STEPS, ids)]


def capture(path, instants, ports=PORTS):
    frames = (ip for row in instants for index, data in row for ip in ip_packets(data, ports[index]))
    path.write_bytes(pcap_file(frames, link=101))
    return path


@pytest.mark.parametrize("batch", [1, 50, 5000])
@pytest.mark.parametrize("framing, ids", [("sequence", ()), ("vita49", (0, 0, 0, 0)), ("vita49", (9, 3, 7, 1))])
def test_channels_come_in_the_order_of_the_ports_and_share_their_losses(framing, ids, batch):
    lost = {(0, 1), (40, 2), *((index, 3) for index in range(100, 180))}
    rows = enumerate(on_ports(framing=framing, ids=ids))
    timed = [(index + 20 * item[0], item) for index, row in rows for item in row if (index, item[0]) not in lost]
    context = [(2, vita_context(ids[2], 10**6, 10**9))] if ids else []
    got = receive(context + [item for _, item in sorted(timed)], 4, framing, ports=PORTS, batch=batch)
    assert_array_equal(got.samples, zeroed(SAMPLES, STEPS, *(index for index, _ in lost))[:, STEPS:])
    assert got.news[0].frequency == (1e9 if ids else None)


def test_stream_ids_for_each_channel_come_before_the_order_of_the_ports():
    packets = [item for row in on_ports(framing="vita49", ids=(9, 3, 7, 1)) for item in row]
    got = receive(packets, 4, "vita49", ports=PORTS, stream_ids=[1, 7, 3, 9])
    assert_array_equal(got.samples, SAMPLES[::-1])


@pytest.mark.parametrize("between", ["a pause", "many packets", "nothing"])
def test_half_an_instant_is_not_joined_to_a_later_runs(backend, between):
    """The sender restarts, so that the counter comes again."""
    length = 2 * MAX_SKEW + 4096 if between == "many packets" else 100
    first, again = integers(length * STEPS, seed=1), VALUES
    old, new = on_ports(first), on_ports(again)
    old[50] = old[50][:1] if between == "nothing" else old[50][3:]
    new[50] = new[50] if between == "nothing" else new[50][:3]
    old, new = ([item for row in rows for item in row] for rows in (old, new))
    got = receive([*old, *[None] * (between == "a pause"), *new], ports=PORTS, batch=8 if between == "nothing" else 400)
    expected = SAMPLES if between == "nothing" else zeroed(SAMPLES, STEPS, 50)
    assert_array_equal(got.samples, np.hstack([zeroed(as_samples(first), STEPS, 50), expected]))


def test_a_silent_port_is_named():
    got = receive([item for row in on_ports() for item in row if item[0] != 1], ports=PORTS)
    assert got.warned("ports [42001] sent none") and not got.samples.size


def test_ports_whose_packets_cannot_be_aligned_are_refused():
    with pytest.raises(SettingError, match="counter_size of 2 to 8"):
        receive([], 4, "none", ports=PORTS)
    with pytest.raises(SettingError, match="each of the 3 channels"):
        receive([], 3, ports=PORTS)
    packets = [(port, vita_data(packed(VALUES[:2, port], 16), 0, index)) for index in range(99) for port in range(4)]
    got = receive(packets, 4, "vita49", ports=PORTS)
    assert got.warned("needs timestamps") and not got.samples.size


@pytest.mark.parametrize("framing", ["sequence", "vita49"])
def test_a_capture_gives_the_listed_ports_or_finds_them(tmp_path, framing):
    path = capture(tmp_path / "a", [[(4, b"chatter")] * 9, *on_ports(framing=framing)], (*PORTS, 53))
    listed, found = read_capture(path, 4, framing, PORTS), read_capture(path, 4, framing, 0)
    assert_array_equal(listed.samples, SAMPLES)
    assert_array_equal(found.samples, SAMPLES[np.argsort(PORTS)])
    assert found.warned("taking ports [42000, 42001, 42002, 42003]") and not listed.warned("taking ports")
    with pytest.raises(SettingError, match="nothing for port 7"):
        read_capture(path, 4, framing, [*PORTS[:3], 7])


def test_busy_ports_that_are_passed_over_are_named(tmp_path):
    got = read_capture(capture(tmp_path / "a", on_ports()), 2, port=0)
    assert got.warned("skipping the others of [42000, 42001, 42002, 42003]")


def test_a_whole_turn_may_come_one_port_after_another():
    values = integers(TURN_PACKETS // 4 * STEPS)
    got = receive([item for row in on_ports(values) for item in row], ports=PORTS, batch=TURN_PACKETS)
    assert_array_equal(got.samples, as_samples(values))


def test_a_slow_sender_soon_shows_that_a_port_is_silent():
    outcome = Outcome()
    receiver = Receiver(PacketFormat(2), 1000, outcome.tally, (7, 8))
    receiver.push(*as_rows(sequence_packets(VALUES[: 20 * STEPS, 0], STEPS)))
    assert not outcome.warnings
    receiver.framing.hurry()
    assert outcome.warned("ports [8] sent none")
