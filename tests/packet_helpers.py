"""Packets and captures built by hand from the published layouts, without the package's own writers."""

import socket
import struct

import numpy as np
from gnuradio.urglq.packets.capture import CaptureInput
from gnuradio.urglq.packets.format import PacketFormat, as_rows, read_ports
from gnuradio.urglq.packets.receiver import CaptureReceiver, Receiver
from gnuradio.urglq.packets.tally import Tally

LOOPBACK = "127.0.0.1"


def integers(count, channels=4, bits=16, seed=0):
    """count x channels x 2 values, never zero, so that filled samples stand out."""
    rng = np.random.default_rng(seed)
    return rng.integers(1, 2 ** (bits - 1), (count, channels, 2)) * rng.choice([-1, 1], (count, channels, 2))


def as_samples(values, bits=16):
    return ((values[..., 0] + 1j * values[..., 1]).T / 2 ** (bits - 1)).astype(np.complex64)


def zeroed(samples, steps, *packets):
    result = samples.copy()
    for index in packets:
        result[:, index * steps : (index + 1) * steps] = 0
    return result


def sequence_packets(values, steps, first=0):
    return [
        struct.pack("<Q", (first + index) % 2**64) + values[start : start + steps].astype("<i2").tobytes()
        for index, start in enumerate(range(0, len(values), steps))
    ]


def packed(values, bits):
    """Two's complement, most significant bit first, with no gaps."""
    text = "".join(format(value % 2**bits, f"0{bits}b") for value in values.ravel().tolist())
    return int(text, 2).to_bytes(len(text) // 8, "big")


def vita_data(payload, stream, count, seconds=None, fraction=None, kind=2, trailer=None):
    header, body = count % 16 << 16, b""
    if stream is not None:
        header, body = header | 1 << 28, struct.pack(">I", stream)
    if seconds is not None:
        header, body = header | 1 << 22, body + struct.pack(">I", seconds)
    if fraction is not None:
        header, body = header | kind << 20, body + struct.pack(">Q", fraction)
    body += payload
    if trailer is not None:
        header, body = header | 1 << 26, body + struct.pack(">I", trailer)
    return struct.pack(">I", header | 1 + len(body) // 4) + body


def vita_context(stream, rate, frequency, bits=16, form=None, state=0, vector=1):
    fields, form = 1 << 27 | 1 << 21 | 1 << 16 | 1 << 15, form or 0xA0000000 | bits - 1
    body = struct.pack(">IIqqIII", stream, fields, frequency << 20, rate << 20, state, form, vector - 1)
    return struct.pack(">I", 4 << 28 | 1 + len(body) // 4) + body


def vita_instants(values, steps, ids, bits=16, rate=10**6, start=1_700_000_000 * 10**12):
    """For each instant, one packet per id, with picosecond timestamps."""
    return [
        [
            vita_data(packed(part, bits), stream, index, *divmod(start + first * 10**12 // rate, 10**12))
            for stream, part in zip(ids, np.split(values[first : first + steps], len(ids), axis=1), strict=True)
        ]
        for index, first in enumerate(range(0, len(values), steps))
    ]


def flat(instants):
    return [packet for instant in instants for packet in instant]


def ip_packets(datagram, port, mtu=65535, number=0):
    udp, room = struct.pack(">HHHH", 40000, port, 8 + len(datagram), 0) + datagram, (mtu - 20) // 8 * 8
    for start in range(0, len(udp), room):
        body, place = udp[start : start + room], (start + room < len(udp)) << 13 | start // 8
        yield (
            struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(body), number, place, 64, 17, 0)
            + bytes([127, 0, 0, 1]) * 2
            + body
        )


def pcap_file(frames, link=1, order="<", seconds=0):
    records = (struct.pack(f"{order}IIII", seconds, 0, len(frame), len(frame)) + frame for frame in frames)
    return struct.pack(f"{order}IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link) + b"".join(records)


def pcap(datagrams, port=5005, mtu=65535):
    packets = (ip for number, datagram in enumerate(datagrams) for ip in ip_packets(datagram, port, mtu, number))
    return pcap_file((bytes(12) + b"\x08\x00" + packet).ljust(60, b"\0") for packet in packets)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def send(datagrams, port):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for datagram in datagrams:
            link.sendto(datagram, (LOOPBACK, port))


class Outcome:
    """What a receiver makes of its packets."""

    def __init__(self):
        self.warnings = []
        self.tally = Tally(lambda _, text: self.warnings.append(text))

    def of(self, receiver, channels, room=10**9):
        """Reads `room` samples at a time."""
        self.counts, self.gaps, self.news, done = self.tally.counts, [], [], 0
        self.samples = np.full((channels, receiver.available), np.nan, np.complex64)
        while receiver.available:
            count, gaps, news = receiver.read(list(self.samples[:, done : done + room]))
            self.gaps += [(done + at, length) for at, length in gaps]
            self.news += [item._replace(at=done + item.at) for item in news]
            done += count
        return self

    def warned(self, text):
        return any(text in warning for warning in self.warnings)


def receive(datagrams, channels=4, *arguments, batch=1000, max_gap=100_000, ports=(0,), room=10**9, **settings):
    """Feed datagrams to a receiver, `batch` at a time. None is a pause. With `ports`, each is (port's index, bytes)."""
    outcome, pending = Outcome(), []
    receiver = Receiver(PacketFormat(channels, *arguments, **settings), max_gap, outcome.tally, ports)
    for datagram in [*datagrams, None]:
        pending += [] if datagram is None else [datagram if ports[1:] else (0, datagram)]
        if datagram is None or len(pending) == batch:
            for port in range(len(ports)):
                for rows in as_rows(data for index, data in pending if index == port):
                    receiver.push(rows, port)
            pending = []
        if datagram is None:
            receiver.framing.flush()
    return outcome.of(receiver, channels, room)


def read_capture(path, channels=4, framing="sequence", port=5005):
    outcome, form = Outcome(), PacketFormat(channels, framing)
    source = CaptureInput(path, read_ports(port, "udp"), form, outcome.tally)
    receiver = CaptureReceiver(source, form, 100_000, outcome.tally)
    while not receiver.ended:
        receiver.advance()
    return outcome.of(receiver, channels)
