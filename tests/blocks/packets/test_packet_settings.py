"""Each GRC parameter of the Packet Source, through GRC's own loader, and what a flowgraph learns after unlock()."""

import gc
import itertools
import socket
import struct
import weakref

import numpy as np
import pytest
from gnuradio import gr, urglq
from gnuradio.urglq.blocks import packet_source
from helpers import collect, run, stop, wait_until
from numpy.testing import assert_array_equal
from packet_helpers import (
    LOOPBACK,
    as_samples,
    flat,
    integers,
    ip_packets,
    pcap,
    pcap_file,
    send,
    sequence_packets,
    vita_instants,
    zeroed,
)
from test_grc import DEFINITIONS, complaints, construct, drop, edit, platform  # noqa: F401

VALUES = integers(40, bits=8)
SAMPLES, PARTS = as_samples(VALUES), np.split(VALUES, 10)
PACKETS = sequence_packets(VALUES, 4)
CUSTOM = {"header_size": "7", "counter_offset": "1", "counter_size": "3", "counter_order": "big", "counter_step": "4"}
HEADED = [b"a" + (250 + 4 * n).to_bytes(3, "big") + bytes([n * n] * 3) + packet[8:] for n, packet in enumerate(PACKETS)]
PLANAR = [struct.pack("<Q", n) + part.swapaxes(0, 1).astype("<i2").tobytes() for n, part in enumerate(PARTS)]
BY_PORT = [ip for c in range(4) for data in sequence_packets(VALUES[:, c], 4) for ip in ip_packets(data, 9 - c)]

# What is typed, the capture, and the samples that must come out.
CASES = {
    "channels": ({"channels": "2"}, pcap(PACKETS), as_samples(VALUES.reshape(-1, 2, 2))),
    "port": ({"port": "[9, 8, 7, 6]"}, pcap_file(BY_PORT, 101), SAMPLES),
    "framing": ({"framing": "none"}, pcap(packet[8:] for packet in PACKETS), SAMPLES),
    "sample_type": ({"sample_type": "cu16_le"}, pcap(PACKETS), as_samples(VALUES % 65536 - 32768)),
    "layout": ({"layout": "planar"}, pcap(PLANAR), SAMPLES),
    "header": ({"framing": "custom", **CUSTOM}, pcap(HEADED[:5] + HEADED[6:]), zeroed(SAMPLES, 4, 5)),
    "stream_ids": (
        {"framing": "vita49", "stream_ids": "[3, 2, 1, 0]"},
        pcap(flat(vita_instants(VALUES, 4, range(4)))),
        SAMPLES[::-1],
    ),
    "max_gap": ({"max_gap": "3"}, pcap(PACKETS[:5] + PACKETS[6:]), np.delete(SAMPLES, np.s_[20:24], axis=1)),
}


@pytest.fixture
def build(platform):  # noqa: F811
    def build(**values):
        block = drop(platform, "urglq_packet_source")
        edit(block, **values)
        assert not complaints(block)
        flowgraph, source = gr.top_block(), construct(block)
        return flowgraph, [collect(flowgraph, (source, c)) for c in range(int(values.get("channels", 4)))]

    return build


def tags(sink):
    return [(tag.offset, str(tag.key), str(tag.value)) for tag in sink.tags() if str(tag.key).startswith("rx")]


def test_every_parameter_is_tried_and_explained():
    tried = {name for typed, *_ in CASES.values() for name in typed}
    tried |= {"transport", "path", "address", "packet_size", "sample_rate", "frequency"}
    assert {each["id"] for each in DEFINITIONS["urglq_packet_source"]["parameters"]} == tried
    assert all(f"\n{name}: " in packet_source.packet_source.__doc__.replace("\n    ", "\n") for name in tried)


@pytest.mark.parametrize("name", CASES)
def test_a_parameter_changes_what_comes_out(build, tmp_path, name):
    typed, data, expected = CASES[name]
    (tmp_path / "a").write_bytes(data)
    flowgraph, sinks = build(transport="file", path=str(tmp_path / "a"), sample_rate="2e6", frequency="3e9", **typed)
    run(flowgraph)
    assert_array_equal([sink.data() for sink in sinks], expected)
    assert {(0, "rx_rate", "2e+06"), (0, "rx_freq", "3e+09")} <= set(tags(sinks[-1]))


def test_the_transport_the_address_and_the_packet_size(build):
    address = "127.0.0.2"  # loopback too, but not the default
    with socket.create_server((address, 0)) as server:
        typed = {"port": str(server.getsockname()[1]), "framing": "none", "layout": "planar", "packet_size": "64"}
        flowgraph, sinks = build(transport="tcp", address=address, **typed)
        server.settimeout(30)
        flowgraph.start()
        try:
            with server.accept()[0] as link:
                link.sendall(b"".join(packet[8:] for packet in PLANAR))
                wait_until(lambda: all(len(sink.data()) == 40 for sink in sinks))
        finally:
            stop(flowgraph)
    assert_array_equal([sink.data() for sink in sinks], SAMPLES)


@pytest.mark.parametrize(
    "port, transport", [([1, 2], "udp"), ([7, 8, 9, 7], "udp"), ([6, 7, 8, 9], "tcp"), ([], "udp")]
)
def test_a_bad_list_of_ports_is_refused(port, transport):
    with pytest.raises(urglq.SettingError, match="port must"):
        urglq.packet_source(4, port, transport=transport, address=LOOPBACK)


def test_a_block_that_is_connected_later_learns_the_rate_and_the_tuning():
    flowgraph, source = gr.top_block(), urglq.packet_source(1, 0, sample_rate=2e6, frequency=1.5e9)
    packets, first = sequence_packets(integers(400, 1), 4), collect(flowgraph, source)
    flowgraph.start()
    try:
        send(packets, source.port)
        wait_until(lambda: len(first.data()) == 400)
        flowgraph.lock()
        added = collect(flowgraph, source)
        flowgraph.unlock()
        later = (struct.pack("<Q", count) + bytes(16) for count in itertools.count(100))
        wait_until(lambda: send([next(later)], source.port) or added.data())  # the port opens just after unlock()
    finally:
        stop(flowgraph)
    assert [tag[1:] for tag in tags(added)] == [("rx_rate", "2e+06"), ("rx_freq", "1.5e+09")]
    assert source.counts()["restarts"] == 0


def test_a_dropped_source_is_freed_and_frees_its_port(backend):
    source = urglq.packet_source(4, 0)
    port, alive = source.port, weakref.ref(source)
    del source
    gc.collect()
    assert alive() is None and urglq.packet_source(4, port).port == port
