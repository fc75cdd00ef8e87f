"""Receiving from real sockets on loopback, with each backend. No flowgraph: the test reads as the block would."""

import os
import select
import time
from contextlib import contextmanager

import numpy as np
import pytest
from gnuradio.urglq.packets import inbox, udp
from gnuradio.urglq.packets.format import PacketFormat
from gnuradio.urglq.packets.receiver import LiveReceiver
from numpy.testing import assert_array_equal
from packet_helpers import LOOPBACK, Outcome, as_samples, integers, send, sequence_packets, zeroed

ROUNDS = range(1 + int(os.environ.get("URGLQ_FUZZ_ROUNDS", 0)) // 25)


class Listener(Outcome):
    def __init__(self, form, ports):
        super().__init__()
        self.link = udp.UdpInput(LOOPBACK, ports, self.tally)
        self.receiver, self.counts = LiveReceiver(self.link, form, 100_000, self.tally), self.tally.counts
        self.samples, self.gaps = np.empty((form.channels, 0), np.complex64), []

    def read_until(self, condition, room=700):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, self.counts
            outputs = np.full((len(self.samples), room), np.nan, np.complex64)
            count, gaps, _ = self.receiver.read(list(outputs))
            self.gaps += [(self.samples.shape[1] + at, length) for at, length in gaps]
            self.samples = np.hstack([self.samples, outputs[:, :count]])

    def hear(self, datagrams, port=0, batch=40):
        for first in range(0, len(datagrams), batch):
            total = self.counts["packets"] + len(part := datagrams[first : first + batch])
            send(part, self.link.ports[port])
            self.read_until(lambda total=total: self.counts["packets"] == total)


@contextmanager
def listening(*arguments, ports=(0,), **settings):
    listener = Listener(PacketFormat(*arguments, **settings), ports)
    listener.receiver.start()
    try:
        yield listener
    finally:
        listener.receiver.stop()


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy machine must not look like a pause of the sender's, until the test wants one."""
    monkeypatch.setattr("gnuradio.urglq.packets.receiver.QUIET_SECONDS", 60)


@pytest.mark.parametrize("width, order, step", [(8, "little", 1), (2, "big", 1), (3, "little", 9), (4, "big", 9)])
def test_a_bad_network_with_odd_datagrams_among_the_good(backend, width, order, step):
    for seed in ROUNDS:
        rng = np.random.default_rng(seed)
        values, lost = integers(700 * 9, seed=seed), np.unique(rng.integers(100, 600, 20))
        sent = np.setdiff1d(np.arange(700), lost)
        sent = sent[np.argsort(sent + 5 * rng.random(len(sent)))].tolist()
        counters = (((index - 300) * step % 256**width).to_bytes(width, order) for index in sent)
        payloads = (values[9 * index : 9 * index + 9].astype("<i2").tobytes() for index in sent)
        packets = [b"ab" + count.ljust(11, b"z") + payload for count, payload in zip(counters, payloads, strict=True)]
        for size in 0, 13, 158, 193, 5000, 65_507:
            packets.insert(rng.integers(100, 600), rng.bytes(size))
        header = {"header_size": 13, "counter_offset": 2, "counter_size": width, "counter_order": order}
        with listening(4, "custom", counter_step=step, **header) as got:
            got.hear(packets)
            got.read_until(lambda: got.samples.shape[1] == 6300)
        assert_array_equal(got.samples, zeroed(as_samples(values), 9, *lost))
        assert sum(length for _, length in got.gaps) == got.counts["filled"] == 9 * len(lost)
        assert (got.counts["malformed"], got.counts["restarts"]) == (6, 0)


def test_packets_that_grow_and_shrink_arrive_whole(backend):
    parts = [integers(70 * steps, 1, seed=steps) for steps in (3, 1100, 14, 16_000, 15, 360)]
    with listening(1) as got:
        for values in parts:
            got.hear(sequence_packets(values, len(values) // 70), batch=2 if len(values) > 10**6 else 20)
        got.read_until(lambda: got.samples.shape[1] == sum(map(len, parts)), room=10**6)
    assert_array_equal(got.samples, as_samples(np.concatenate(parts)))


def test_the_usual_packets_take_the_native_path_and_an_absent_reader_loses_none(monkeypatch):
    monkeypatch.setattr(udp, "SOCKET_BUFFER", 1 << 17)
    values = integers(1000 * 90)
    packets = sequence_packets(values, 90)
    with listening(4) as got:
        assert isinstance(got.receiver._inbox, inbox.NativeInbox)
        got.hear(packets[:80])
        monkeypatch.setattr(got.receiver, "_take_turn", lambda: None)
        got.hear(packets[80:200])
        for first in range(200, 1000, 40):  # many times what the socket holds, while nobody reads
            send(packets[first : first + 40], got.link.ports[0])
            while udp.readable(got.link.sockets[0], 0):
                time.sleep(0.001)
        got.read_until(lambda: got.samples.shape[1] == len(values), room=10**5)
    assert_array_equal(got.samples, as_samples(values))


@pytest.mark.parametrize("portable", [False, True])
def test_a_port_for_each_channel(backend, portable, monkeypatch):
    if portable:
        monkeypatch.delattr(select, "poll")
        monkeypatch.setattr(udp, "_libc", None)
        monkeypatch.setattr(inbox, "native", lambda name: None)
    values = integers(200 * 5, 3)
    with listening(3, ports=(0, 0, 0)) as got:
        for channel in 2, 0, 1:
            packets = sequence_packets(values[:, channel], 5)
            got.hear(packets[: 50 + channel] + packets[51 + channel :], channel)
        got.read_until(lambda: got.samples.shape[1] == 1000)
    assert_array_equal(got.samples, zeroed(as_samples(values), 5, 50, 51, 52))


def test_a_short_packet_keeps_its_samples_and_its_place(backend):
    values = integers(300 * 9)
    packets, expected = sequence_packets(values, 9), as_samples(values)
    packets[119], expected[:, 119 * 9 + 4 : 120 * 9] = packets[119][: 8 + 4 * 16], 0
    with listening(4) as got:
        got.hear(packets)
        got.read_until(lambda: got.samples.shape[1] == len(values))
    assert_array_equal(got.samples, expected)
