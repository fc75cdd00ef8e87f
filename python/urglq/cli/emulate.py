"""`urglq emulate`: stands in for the receiver."""

from __future__ import annotations

import argparse
import itertools
import math
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np

from ..errors import DataError, check_float
from ..model.scene import Scene
from ..packets import scene_loop
from ..packets.format import AUTO, BYTE_ORDERS, FRAMINGS, LAYOUTS, LOOPBACK, TRANSPORTS, PacketFormat, Rows, read_ports
from ..packets.sender import Faults, Packetizer, play
from ..packets.tcp import TcpOutput
from ..packets.udp import UdpOutput
from ..recordings.recording import Recording
from .options.recording import add_recording, recording
from .options.scene import SAMPLE_RATE, add_scene, scene
from .output.console import progress_bar, report, warn

EXAMPLES = """\
  urglq emulate                                    feeds examples/sband_receiver.grc until Ctrl-C
  urglq emulate --waveform tone --inr 30 --loss 0.01 --reorder 0.01
  urglq emulate --framing vita49 --port 4991 --sample-rate 1e6 --seconds 10
  urglq emulate capture.sigmf-meta --repeat"""

PORT = 5005
OFFLOAD_BYTES = 2e7  # a second: below this, sending packets one by one costs little
SURVEY_VALUES = 1 << 22  # of a recording, from which its gain is chosen
CHUNK_VALUES = 1 << 16
SCENE_LEVEL = 0.15  # rms, of full scale: Gaussian peaks do not clip
FAINT = 2.0**-10  # a recording whose peak is below this would drown in rounding
_HEADER_OPTIONS = {"header_size": 8, "counter_offset": 0, "counter_size": 8, "counter_step": 1}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, help="stop after this long (default: at Ctrl-C, or the file's end)")
    parser.add_argument("--repeat", action="store_true", help="play a recording over and over")
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="default: the recording's, or 10e6")
    parser.add_argument("--gain", type=float, metavar="DB", help="default: 0 for a recording that fits the packets")
    link = parser.add_argument_group("network")
    link.add_argument("--transport", choices=TRANSPORTS, default="udp", help="with tcp, wait for a client")
    link.add_argument("--address", default=LOOPBACK, help="to send to, or with tcp to serve on (default: %(default)s)")
    link.add_argument("--port", type=int, default=PORT, help="default: %(default)s")
    link.add_argument("--ports", type=int, nargs="+", metavar="PORT", help="instead: a UDP port for each channel")
    link.add_argument("--no-offload", action="store_true", help="send packets one by one, as tcpdump here needs")
    link.add_argument("--mtu", type=int, default=1500, metavar="BYTES", help="default: %(default)s")
    link.add_argument("--loss", type=float, default=0.0, metavar="FRACTION", help="of packets to drop: 0.01 is 1%%")
    link.add_argument("--burst", type=int, default=1, metavar="N", help="drop this many in a row")
    link.add_argument("--reorder", type=float, default=0.0, metavar="FRACTION", help="of packets to send late")
    packets = parser.add_argument_group("packets")
    packets.add_argument("--framing", choices=FRAMINGS, default="sequence", help="default: %(default)s")
    packets.add_argument("--packet-type", metavar="TYPE", help="their sample type (default: ci16_le; vita49: ci16_be)")
    packets.add_argument("--layout", choices=LAYOUTS, default="interleaved", help="planar: channel after channel")
    packets.add_argument("--stream-ids", type=int, nargs="+", metavar="ID", help="vita49: one per channel, or just one")
    for name, default in _HEADER_OPTIONS.items():
        flag = f"--{name.replace('_', '-')}"
        packets.add_argument(flag, type=int, default=default, metavar="N", help="custom framing (default: %(default)s)")
    packets.add_argument("--counter-order", choices=BYTE_ORDERS, default="little", help="custom framing")
    add_scene(parser, "experiment")
    add_recording(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    ports = read_ports(arguments.ports or arguments.port, arguments.transport, least=1)
    seeds = [arguments.seed ^ index << 32 for index in range(len(ports))]
    faults = [Faults(arguments.loss, arguments.reorder, arguments.burst, seed) for seed in seeds]
    seconds = math.inf if arguments.seconds is None else check_float("seconds", arguments.seconds, 1e-9, 1e9)
    with ExitStack() as stack:
        source = stack.enter_context(recording(arguments)) if arguments.files else scene(arguments)
        form = _format(arguments, source)
        form.check_ports(ports)
        packetizer = Packetizer(form, arguments.mtu, len(ports))
        payloads = _payloads(arguments, source, form, packetizer)
        offload = not arguments.no_offload and packetizer.rate * form.payload.step_size >= OFFLOAD_BYTES
        make = TcpOutput if arguments.transport == "tcp" else partial(UdpOutput, offload=offload)
        outputs: list[UdpOutput | TcpOutput] = []
        for port in ports:
            outputs.append(make(arguments.address, port))
            stack.callback(outputs[-1].close)
        print(_summary(arguments, source, form, packetizer), file=sys.stderr)
        if isinstance(outputs[0], TcpOutput):
            outputs[0].wait_for_client()
        links = list(zip(faults, outputs, strict=True))
        bar = stack.enter_context(progress_bar(None, "sending", " packets"))
        sent, start, used = 0, time.monotonic(), time.process_time()
        try:
            for count in play(_limited(payloads, seconds, packetizer), packetizer, links):
                sent += count
                bar.update(count)
        finally:  # Ctrl-C is the usual way to stop, so it gets the result too
            bar.close()
            _report(arguments, packetizer, faults, sent, time.monotonic() - start, time.process_time() - used)
    return 0


def _format(arguments: argparse.Namespace, source: Scene | Recording) -> PacketFormat:
    if isinstance(source, Scene):
        channels, rate, frequency = source.array.channels, arguments.sample_rate, arguments.frequency
    else:
        channels, rate, frequency = source.channels, source.sample_rate, source.frequency
        if rate is None:
            warn(f"the recording gives no sample rate: taking {SAMPLE_RATE:g} (--sample-rate)")
    names = (*_HEADER_OPTIONS, "counter_order", "layout", "stream_ids")
    sample_type = arguments.packet_type or (arguments.sample_type if isinstance(source, Scene) else None) or AUTO
    return PacketFormat(
        channels,
        arguments.framing,
        sample_type,
        sample_rate=SAMPLE_RATE if rate is None else rate,
        frequency=frequency,
        **{name: getattr(arguments, name) for name in names},
    )


def _payloads(
    arguments: argparse.Namespace, source: Scene | Recording, form: PacketFormat, packetizer: Packetizer
) -> Iterable[Rows]:
    steps, is_integer = packetizer.steps, not form.payload.sample_type.startswith("cf")
    chunks: Iterable[np.ndarray]
    gain = None if arguments.gain is None else 10 ** (check_float("gain", arguments.gain, -300, 300, "dB") / 20)
    if isinstance(source, Scene):
        gain = gain or SCENE_LEVEL / scene_loop.loudest_rms(source)
        if length := scene_loop.loop_length(source):
            loop = _amplified(scene_loop.one_loop(source, length), gain, is_integer)
            return packetizer.cycle(loop, scene_loop.start_in_loop(source, length))
        warn("the bursts' periods are too long for a loop: drawing the samples as they go, which is much slower")
        chunks = map(source.generate, itertools.repeat(packetizer.batch * steps))
    else:
        if not source.length:
            raise DataError("the recording holds no samples")
        gain = gain or (_fitting_gain(source) if is_integer else 1.0)
        chunks = _chunks(source, max(1, CHUNK_VALUES // form.channels // steps) * steps, arguments.repeat)
    return (rows for chunk in _amplified(chunks, gain, is_integer) for rows in packetizer.encode(chunk))


def _chunks(source: Recording, size: int, repeat: bool) -> Iterator[np.ndarray]:
    """When repeating, the end runs into the start, so that every packet is full."""
    pending = np.empty((source.channels, 0), np.complex64)
    for _ in itertools.count() if repeat else range(1):
        for chunk in source.chunks(size):
            pending = np.concatenate([pending, chunk], axis=1)
            if pending.shape[1] >= size:
                yield pending[:, :size]
                pending = pending[:, size:]
    yield pending


def _fitting_gain(source: Recording) -> float:
    """1 if the start of the recording suits integers as it is; else a power of two that leaves headroom."""
    peak = _peak(source.read(0, min(source.length, SURVEY_VALUES // source.channels)))
    if not peak or FAINT <= peak <= 1:
        return 1.0
    gain = 2.0 ** math.floor(-math.log2(2 * peak))
    warn(f"the recording peaks at {peak:.3g} of full scale: sending it with a gain of {20 * math.log10(gain):.1f} dB")
    return gain


def _amplified(chunks: Iterable[np.ndarray], gain: float, clips: bool) -> Iterator[np.ndarray]:
    for chunk in chunks:
        samples = chunk * np.float32(gain)
        if clips and _peak(samples) > 1:
            warn("samples clip at full scale: lower --gain")
            clips = False
        yield samples


def _peak(samples: np.ndarray) -> float:
    parts = np.abs(np.ascontiguousarray(samples).view(np.float32))
    return float(parts.max(initial=0, where=np.isfinite(parts)))


def _limited(payloads: Iterable[Rows], seconds: float, packetizer: Packetizer) -> Iterator[Rows]:
    left = seconds * packetizer.rate / packetizer.steps
    for rows in payloads:
        yield rows[: math.ceil(min(left, len(rows)))]
        left -= len(rows)
        if left <= 0:
            return


def _summary(arguments: argparse.Namespace, source: Scene | Recording, form: PacketFormat, sender: Packetizer) -> str:
    verb = "waiting for a TCP client on" if arguments.transport == "tcp" else "sending UDP to"
    ports = ", ".join(map(str, arguments.ports or [arguments.port]))
    text = (
        f"{verb} {arguments.address} port {ports}: {form.channels} x {sender.rate / 1e6:g} MS/s of "
        f"{form.payload.sample_type}, {form.framing} framing, {sender.packet_size}-byte packets"
    )
    if isinstance(source, Scene):
        wanted, *jammers = (f"{emitter.angle:g} degrees ({emitter.power_db:g} dB)" for emitter in source.emitters)
        text += f"\nsignal at {wanted}; jammers: {', '.join(jammers) or 'none'}"
    return text


def _report(
    arguments: argparse.Namespace, packetizer: Packetizer, faults: list[Faults], sent: int, seconds: float, used: float
) -> None:
    samples = packetizer.position
    dropped, reordered = sum(each.dropped for each in faults), sum(each.reordered for each in faults)
    if seconds > 1 + 1.05 * samples / packetizer.rate:
        warn(f"could send only {samples / seconds / 1e6:.3g} MS/s; raise --mtu or lower --sample-rate")
    result = {
        "samples": samples,
        "packets": sent,
        "dropped": dropped,
        "reordered": reordered,
        "seconds": seconds,
        "processor_seconds": used,
        "sample_rate": packetizer.rate,
        "packet_size": packetizer.packet_size,
    }
    text = f"sent {samples} samples per channel in {sent} packets and {seconds:.2f} s"
    report(arguments, result, f"{text}; dropped {dropped} and reordered {reordered} on purpose")
