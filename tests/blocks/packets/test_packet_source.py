"""The Packet Source in flowgraphs, fed over loopback by plain sockets and by GNU Radio's own sinks."""

import re
import signal
import socket
import struct
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, urglq
from gnuradio.urglq.packets import capture, inbox, udp
from helpers import ROOT, collect, finish, line_samples, overhear, plane_waves, python, run, stop, wait_until
from numpy.testing import assert_array_equal
from packet_helpers import (
    LOOPBACK,
    as_samples,
    flat,
    free_port,
    integers,
    pcap,
    send,
    sequence_packets,
    vita_context,
    vita_instants,
    zeroed,
)

STEPS = 20
VALUES = integers(100 * STEPS)
SAMPLES = as_samples(VALUES)
PACKETS = sequence_packets(VALUES, STEPS)


class Rig:
    """A source with a vector sink on each channel, running inside `with`."""

    def __init__(self, *arguments, channels=4, port=0, **settings):
        self.flowgraph, self.source = gr.top_block(), urglq.packet_source(channels, port, *arguments, **settings)
        self.sinks = [collect(self.flowgraph, (self.source, channel)) for channel in range(channels)]

    def __enter__(self):
        self.flowgraph.start()
        return self

    def __exit__(self, *_):
        stop(self.flowgraph)
        assert self.source.error is None

    def send(self, packets):
        send(packets, self.source.port)

    def samples(self, count=0):
        wait_until(lambda: all(len(sink.data()) >= count for sink in self.sinks))
        return np.array([sink.data() for sink in self.sinks], np.complex64)

    def tags(self, key):
        first, *others = (
            [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]
            for sink in self.sinks
        )
        assert all(other == first for other in others)
        return first


@pytest.mark.parametrize("count", [1, STEPS, STEPS + 1, 3 * STEPS, 100 * STEPS - 7, 100 * STEPS])
def test_every_sample_of_a_finite_burst_comes_out(count):
    with Rig(framing="sequence", sample_type="ci16_le") as rig:
        rig.send(sequence_packets(VALUES[:count], STEPS))
        rig.samples(count)
    assert_array_equal(rig.samples(), SAMPLES[:, :count])


def test_faults_are_filled_tagged_counted_and_told(caplog):
    rig = Rig(sample_rate=1e6, frequency=2.2e9)
    messages = overhear(rig.flowgraph, rig.source, "counts")
    order = [*range(10), 12, 14, 13, 14, *range(15, 98), 99]
    rig.send([b"", *(PACKETS[index] for index in order), b""])
    with rig:
        assert_array_equal(rig.samples(2000), zeroed(SAMPLES, STEPS, 10, 11, 98))
        wait_until(lambda: rig.source.counts() in messages())
    assert rig.tags("urglq_gap") == [(10 * STEPS, 2 * STEPS), (98 * STEPS, STEPS)]
    assert (rig.tags("rx_rate"), rig.tags("rx_freq")) == ([(0, 1e6)], [(0, 2.2e9)])
    counts = rig.source.counts()
    assert [counts[key] for key in ("lost", "gaps", "reordered", "duplicates", "malformed")] == [3, 2, 1, 1, 2]
    assert "filled 40 samples" in caplog.text


@pytest.mark.parametrize("framing", ["sequence", "vita49"])
def test_a_slow_sender_need_not_fill_the_reordering_window(framing):
    packets = PACKETS if framing == "sequence" else flat(vita_instants(VALUES, STEPS, [0]))
    with Rig(framing) as rig:
        for packet in packets[:2] + packets[3:60]:
            rig.send([packet])
            time.sleep(0.06)
            if rig.source.counts()["samples"] > 3 * STEPS:
                break
        else:
            pytest.fail("nothing came out while the sender went on")
        assert_array_equal(rig.samples(4 * STEPS)[:, : 4 * STEPS], zeroed(SAMPLES, STEPS, 2)[:, : 4 * STEPS])


# In a process of its own: with the 16-byte header, GNU Radio 3.10.5's sink crashes one run in five.
STOCK_SINK = """
import sys, numpy
from gnuradio import blocks, gr, network
port, mode, size = map(int, sys.argv[1:])
flowgraph = gr.top_block()
source = blocks.vector_source_c(numpy.load("sent.npy"))
sink = network.udp_sink(gr.sizeof_gr_complex, 1, "127.0.0.1", port, mode, size, True)
flowgraph.connect(source, sink)
flowgraph.run()
"""


@pytest.mark.parametrize("values", [180, 183], ids=["whole", "straddling"])
@pytest.mark.parametrize("mode, header, framing", [(0, 0, "none"), (1, 8, "sequence"), (2, 16, "custom")])
def test_the_stock_udp_sink(tmp_path, mode, header, framing, values):
    np.save(tmp_path / "sent.npy", SAMPLES.T.ravel()[: 40 * values])
    for _ in range(12):
        with Rig(framing, "cf32", header_size=header) as rig:
            result = python("-c", STOCK_SINK, rig.source.port, mode, header + 8 * values, cwd=tmp_path)
            if result.returncode != -signal.SIGSEGV:
                assert result.returncode == 0, result.stderr
                assert_array_equal(rig.samples(10 * values), SAMPLES[:, : 10 * values])
                return
    pytest.fail("the stock sink crashed every time")


def test_silence_is_reported_with_the_place(caplog):
    with Rig() as rig:
        wait_until(lambda: "no packets for 2 s" in caplog.text)
    assert f"127.0.0.1 port {rig.source.port}" in caplog.text


@pytest.mark.parametrize(("granted_kib", "at_start", "at_loss"), [(208, 1, 1), (8192, 0, 1), (32768, 0, 0)])
def test_a_capped_socket_buffer_is_warned_of_with_its_cure(granted_kib, at_start, at_loss, monkeypatch, caplog):
    monkeypatch.setattr(udp, "enlarge_buffer", lambda link: granted_kib << 10)
    with Rig() as rig:
        rig.send(PACKETS[:10])
        rig.samples(10 * STEPS)
        assert ("socket buffer" in caplog.text) == at_start
        rig.send(PACKETS[11:])
        rig.samples(100 * STEPS)
    assert bool(re.search(rf"at {granted_kib} KiB.*sysctl -w net.core.rmem_max=33554432", caplog.text)) == at_loss


def test_a_tcp_sender_that_is_not_there_is_named(caplog):
    with Rig(port=free_port(socket.SOCK_STREAM), transport="tcp"):
        wait_until(lambda: "no packets for 2 s" in caplog.text)
    assert "Connection refused" in caplog.text


def test_a_taken_port_is_refused():
    first = urglq.packet_source(4, 0)
    with pytest.raises(urglq.SettingError, match=f"port {first.port}"):
        urglq.packet_source(4, first.port)


def test_stopping_frees_the_port_and_starting_takes_it_again():
    rig = Rig()
    for part in range(4):
        with rig:
            rig.send(PACKETS[25 * part : 25 * part + 25])
            rig.samples(25 * STEPS * (part + 1))
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            other.bind((LOOPBACK, rig.source.port))
    assert_array_equal(rig.samples(), SAMPLES)
    assert not any(thread.name == "urglq packets" for thread in threading.enumerate())


def test_lock_and_unlock_under_traffic_keep_the_channels_in_place():
    done = threading.Event()

    def sender():
        for first in range(0, 10**9, 10):
            rig.send(sequence_packets(np.tile(VALUES[:1], (10 * STEPS, 1, 1)), STEPS, first))
            if done.wait(0.002):
                return

    with Rig() as rig:
        (thread := threading.Thread(target=sender, daemon=True)).start()
        for _ in range(5):
            seen = len(rig.sinks[0].data())
            wait_until(lambda seen=seen: len(rig.sinks[0].data()) > seen)
            rig.flowgraph.lock()
            rig.flowgraph.unlock()
        done.set()
        thread.join()
    for sink, value in zip(rig.sinks, SAMPLES[:, 0], strict=True):
        assert set(sink.data()) - {0} == {value}
    assert rig.source.counts()["restarts"] == 0


def test_a_stalled_flowgraph_holds_a_bounded_queue_and_stops(monkeypatch, caplog, backend):
    monkeypatch.setattr(inbox, "QUEUE_BYTES", 1 << 20)
    flowgraph, source, never = gr.top_block(), urglq.packet_source(1, 0), urglq.packet_source(1, 0)
    adder = blocks.add_cc()
    flowgraph.connect(source, adder, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.connect(never, (adder, 1))
    flowgraph.start()
    for first in range(0, 4000, 10):
        send((struct.pack("<Q", first + index) + bytes(8000) for index in range(10)), source.port)
        time.sleep(0.001)
    try:
        wait_until(lambda: "slower than the sender" in caplog.text)
    finally:
        stop(flowgraph)
    assert source.counts()["packets"] < 1000


@pytest.mark.parametrize("framing", ["sequence", "vita49"])
def test_tcp_reconnects_and_fills_what_was_missed(framing):
    packets = PACKETS if framing == "sequence" else flat(vita_instants(VALUES, STEPS, [0]))
    port = free_port(socket.SOCK_STREAM)
    with Rig(framing, port=port, transport="tcp") as rig, socket.create_server((LOOPBACK, port)) as server:
        server.settimeout(30)
        for data in b"".join(packets[:41])[:-5], b"".join(packets[50:]):
            with server.accept()[0] as link:
                for start in range(0, len(data), 1001):
                    link.sendall(data[start : start + 1001])
        assert_array_equal(rig.samples(2000), zeroed(SAMPLES, STEPS, *range(40, 50)))


def test_a_capture_ends_the_flowgraph_with_its_tags(tmp_path):
    instants = vita_instants(VALUES, STEPS, range(4))
    tunes = [vita_context(0, 10**6, frequency) for frequency in (10**9, 2 * 10**9)]
    (tmp_path / "a.pcap").write_bytes(pcap([tunes[0], *flat(instants[:70]), tunes[1], *flat(instants[70:])]))
    rig = Rig("vita49", path=tmp_path / "a.pcap")
    run(rig.flowgraph)
    assert_array_equal(rig.samples(), SAMPLES)
    assert rig.tags("rx_freq") == [(0, 1e9), (70 * STEPS, 2e9)]
    assert rig.tags("rx_time") == [(0, (1_700_000_000, 0)), (70 * STEPS, (1_700_000_000, pytest.approx(0.0014)))]
    assert rig.tags("urglq_end") == [(1999, True)]


def test_a_capture_that_fits_nothing_ends_with_an_error(tmp_path):
    (tmp_path / "a.pcap").write_bytes(pcap([b"abc"] * 9))
    rig = Rig(path=tmp_path / "a.pcap")
    rig.flowgraph.start()
    finish(rig.flowgraph)
    assert "fits the settings" in str(rig.source.error)


def test_calls_with_no_output_do_not_put_the_source_to_sleep(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "BATCH", 1)  # at the scheduler's 250 ms for each, the run would time out
    (tmp_path / "a.pcap").write_bytes(pcap([b""] * 300 + PACKETS))
    rig = Rig(path=tmp_path / "a.pcap")
    run(rig.flowgraph)
    assert_array_equal(rig.samples(), SAMPLES)


def quantised(samples):
    return np.rint(100 * np.stack([samples.real.T, samples.imag.T], axis=2)).astype(int)


def beamform(path, packets, framing="sequence", **settings):
    """Each window's weights."""
    path.write_bytes(pcap(packets))
    flowgraph, source = gr.top_block(), urglq.packet_source(4, 0, framing, path=path)
    former = urglq.beamformer(
        urglq.Array.ula(4), 8, None, 1000, covariance_output=False, weights_output=True, **settings
    )
    for channel in range(4):
        flowgraph.connect((source, channel), (former, channel))
    collect(flowgraph, former)
    weights = collect(flowgraph, (former, 1), 4)
    run(flowgraph)
    return np.reshape(weights.data(), (-1, 4))


def sinr_db(weights, jammer):
    """For a 10 dB signal at 8 degrees and a 30 dB jammer."""
    signal, leak = (np.abs(weights.conj() @ plane_waves(4, [8, jammer])) ** 2).T
    return 10 * np.log10(10 * signal / (1000 * leak + np.sum(np.abs(weights) ** 2, axis=1)))


def test_loss_does_not_disturb_the_weights(tmp_path):
    packets = sequence_packets(quantised(line_samples(4, [8, -40], [10, 30], 60_000)), STEPS)
    lost = {*np.random.default_rng(0).choice(np.arange(1, 2999), 30).tolist(), *range(1001, 1149)}
    whole = sinr_db(beamform(tmp_path / "a", packets), -40)
    lossy = sinr_db(beamform(tmp_path / "b", [p for index, p in enumerate(packets) if index not in lost]), -40)
    assert len(lossy) == 60
    assert lossy.min() > whole.min() - 0.5 > 10


@pytest.mark.parametrize("event", ["retune", "jump", "restart"])
def test_a_retune_or_a_jump_in_time_clears_the_covariance_memory(tmp_path, event):
    before, after = (quantised(line_samples(4, [8, jammer], [10, 30], 5000)) for jammer in (-40, 50))
    resumed = 1_700_000_000 * 10**12 + (5 * 10**9 if event == "retune" else 10**15)
    packets = [vita_context(0, 10**6, 10**9), *flat(vita_instants(before, STEPS, [0]))]
    packets += [vita_context(0, 10**6, 2 * 10**9 if event == "retune" else 10**9)]
    packets += flat(vita_instants(after, STEPS, [0], start=resumed))
    if event == "restart":  # with no timestamps to show it
        packets = sequence_packets(before, STEPS) + sequence_packets(after, STEPS)
    framing = "sequence" if event == "restart" else "vita49"
    weights = beamform(tmp_path / "a", packets, framing, method="smi", forgetting=0.99)
    fresh = urglq.solve(urglq.sample_covariance(as_samples(after[:1000])), urglq.Array.ula(4), 8, method="smi")
    np.testing.assert_allclose(weights[5], fresh.weights, atol=1e-3)


ABSURD = """
import resource, struct, sys
from gnuradio import blocks, gr, urglq
from packet_helpers import pcap, vita_data

def read(data, framing):
    open("capture", "wb").write(data)
    flowgraph, source = gr.top_block(), urglq.packet_source(1, 0, framing, path="capture", max_gap=2**28)
    flowgraph.connect(source, blocks.null_sink(8))
    flowgraph.run()
    print(source.counts()["samples"], source.error)

def counted(*firsts):
    return pcap(struct.pack("<Q", first + index) + bytes(4) for first in firsts for index in range(100))

read(counted(0), "sequence")
limit = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
read(counted(0, 2**28, 2**62), "sequence")
read(counted(0) + struct.pack("<4I", 0, 0, 2**32 - 1, 2**32 - 1), "sequence")
good = [vita_data(bytes(4), 0, index, fraction=index, kind=1) for index in range(100)]
read(pcap([*good[:50], good[0][:2] + bytes([255, 255]) + good[0][4:], *good[50:]]), "vita49")
"""


def test_absurd_sizes_fit_under_a_memory_cap(tmp_path):
    result = python("-c", f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{ABSURD}", cwd=tmp_path)
    assert result.stdout.splitlines() == [f"{count} None" for count in (100, 2**28 + 200, 100, 100)], result.stderr
