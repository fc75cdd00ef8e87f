"""Capture files: built by hand, written by Wireshark's tools, and recorded from other people's radios."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
from gnuradio.urglq import DataError, SettingError
from gnuradio.urglq.packets.pcap import frames
from helpers import shared
from numpy.testing import assert_array_equal
from packet_helpers import as_samples, integers, ip_packets, pcap, pcap_file, read_capture, sequence_packets, zeroed

VALUES = integers(3000)
SAMPLES = as_samples(VALUES)
PACKETS = sequence_packets(VALUES, 100)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture é.pcap"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "link, prefix",
    [
        (0, b"\2\0\0\0"),
        (1, bytes(12) + b"\x81\x00\x00\x05\x08\x00"),
        (101, b""),
        (113, bytes(14) + b"\x08\x00"),
        (276, b"\x08\x00" + bytes(18)),
    ],
)
def test_link_types(path, link, prefix, order):
    path.write_bytes(pcap_file((prefix + ip for packet in PACKETS for ip in ip_packets(packet, 5005)), link, order))
    assert_array_equal(read_capture(path).samples, SAMPLES)


def test_fragments_are_put_together(path):
    path.write_bytes(pcap(PACKETS, mtu=576))
    assert_array_equal(read_capture(path).samples, SAMPLES)


@pytest.mark.skipif(not shutil.which("text2pcap"), reason="needs Wireshark's text2pcap")
@pytest.mark.parametrize("options", [["-F", "pcapng"], ["-F", "nsecpcap"], ["-F", "pcapng", "-6", "::1,::1"]])
def test_files_written_by_wireshark(path, options):
    dump = "".join(f"0000 {packet.hex(' ')}\n" for packet in PACKETS)
    subprocess.run(
        ["text2pcap", *options, "-u", "9,5005", "-", path], input=dump, text=True, capture_output=True, check=True
    )
    assert_array_equal(read_capture(path).samples, SAMPLES)


def test_the_busiest_port_is_found_and_a_wrong_one_refused(path):
    path.write_bytes(pcap([b"chatter"] * 50, port=53) + pcap(PACKETS, port=7000)[24:])
    assert_array_equal(read_capture(path, port=0).samples, SAMPLES)
    with pytest.raises(SettingError, match=r"\[7000, 53\]"):
        read_capture(path)


@pytest.mark.parametrize("tail", [b"abc", struct.pack("<4I", 0, 0, 500, 500), struct.pack("<4I", 0, 0, 2**32 - 1, 0)])
def test_damage_gives_what_came_before_it_and_a_warning(path, tail):
    path.write_bytes(pcap(PACKETS) + tail)
    got = read_capture(path)
    assert_array_equal(got.samples, SAMPLES)
    assert got.warned("stopped reading")


@pytest.mark.parametrize("data", [b"", b"\x1f\x8b" + bytes(99), pcap([]), b"\x0a\x0d\x0d\x0a" + b"\xff" * 99])
def test_a_file_with_no_packets_is_refused(path, data):
    path.write_bytes(data)
    with pytest.raises(DataError, match="capture é"):
        read_capture(path)


@pytest.mark.parametrize(
    "name, bits, rate, frequency, steps, first, lost",
    [
        ("Example1_1Msps_8bits", 8, 1e6, 1950e6, 720, [-13 + 28j, -14 + 25j, -8 + 17j], 0),
        ("Example2_100Msps_12bits", 12, 100e6, 1300e6, 2976, [924 + 49j, 566 - 194j, -93 - 618j], 0),
        ("Example3_500Msps_8bits", 8, 500e6, 1950e6, 4472, [-2 - 9j, -10 - 49j, -14 - 54j], 6),
    ],
)
def test_the_difi_consortiums_captures(name, bits, rate, frequency, steps, first, lost):
    got = read_capture(shared(f"recordings/vita49/{name}.pcapng"), 1, "vita49", port=4991)
    assert got.samples.shape == (1, (100 + lost) * steps)
    assert_array_equal(got.samples[0, :3] * 2 ** (bits - 1), first)
    assert not np.any(got.samples[0, 51 * steps : (51 + lost) * steps])
    assert (got.news[0].sample_rate, got.news[0].frequency) == (rate, frequency)
    assert (got.counts["filled"], got.counts["malformed"], got.counts["restarts"]) == (lost * steps, 0, 0)


def in_fragments(index, number):
    return list(ip_packets(PACKETS[index], 5005, 1000, number))


@pytest.mark.parametrize("kept", [0, 1], ids=["first half", "second half"])
@pytest.mark.parametrize("lost_again", [False, True])
@pytest.mark.parametrize("between, seconds", [(70, 0), (0, 31)])
def test_a_stale_fragment_is_not_joined_to_a_later_datagram_with_its_id(path, kept, lost_again, between, seconds):
    others = [ip for number in range(between) for ip in ip_packets(b"chatter", 53, number=100 + number)]
    later = in_fragments(20, 7)[1 - kept :: 2] if lost_again else in_fragments(20, 7)
    before = [in_fragments(0, 7)[kept], *(ip for index in range(1, 20) for ip in in_fragments(index, 10 + index))]
    after = [*others, *later, *(ip for index in range(21, 30) for ip in in_fragments(index, 10 + index))]
    path.write_bytes(pcap_file(before, 101) + pcap_file(after, 101, seconds=seconds)[24:])
    got = read_capture(path)
    assert_array_equal(got.samples, zeroed(SAMPLES, 100, *[20] * lost_again)[:, 100:])
    assert got.warned("lacks a fragment") == (kept == 0)


def test_fragments_may_be_reordered_repeated_and_mixed_with_others(path):
    halves = [in_fragments(index, index) for index in range(30)]
    path.write_bytes(pcap_file([second for _, second in halves * 2] + [first for first, _ in halves], 101))
    assert_array_equal(read_capture(path).samples, SAMPLES)


@pytest.mark.skipif(not shutil.which("editcap"), reason="needs Wireshark's editcap")
@pytest.mark.parametrize("route", [["pcapng"], ["nsecpcap", "pcapng"]], ids=["microseconds", "nanoseconds"])
def test_a_frames_time_is_read_whatever_its_unit(path, route):
    path.write_bytes(pcap_file([bytes(60)], seconds=1_700_000_123))
    for kind in route:
        subprocess.run(["editcap", "-F", kind, path, path := path.with_suffix(f".{kind}")], check=True)
    with path.open("rb") as file:
        assert list(frames(file)) == [(1, pytest.approx(1_700_000_123, abs=0.01), bytes(60))]


def test_a_fragment_that_differs_from_the_one_in_its_place_starts_a_new_datagram(path):
    """A restarted sender uses its ids again at once."""
    stale, fresh = (list(ip_packets(PACKETS[index], 5005, 700, 7)) for index in (0, 1))
    others = [ip for packet in PACKETS[2:] for ip in ip_packets(packet, 5005)]
    path.write_bytes(pcap_file([*stale[1:], *fresh[::-1][:1], fresh[0], fresh[1], *others], 101))
    assert_array_equal(read_capture(path).samples, SAMPLES[:, 100:])


@pytest.mark.parametrize("is_whole", [False, True])
def test_ipv6_datagrams_come_whole_or_in_fragments(path, is_whole):
    def fragments(number, datagram):
        whole = struct.pack(">HHHH", 17 << 8, 5005, 8 + len(datagram), 0) + datagram  # begins as a fragment does
        starts = range(0, len(whole), 600)
        parts = [struct.pack(">BxHI", 17, at | (at != starts[-1]), number) + whole[at : at + 600] for at in starts]
        for body in [whole] if is_whole else parts:
            header = struct.pack(">IHBB", 6 << 28, len(body), 17 if is_whole else 44, 64) + (bytes(15) + b"\1") * 2
            yield bytes(12) + b"\x86\xdd" + header + body

    path.write_bytes(pcap_file(frame for each in enumerate(PACKETS) for frame in fragments(*each)))
    assert_array_equal(read_capture(path).samples, SAMPLES)
