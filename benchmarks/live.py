"""Four channels of ci16 from `urglq emulate`, over loopback UDP, through the Packet Source and the Beamformer."""

from __future__ import annotations

import argparse
import json
import logging
import math
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr, network, urglq
from gnuradio.urglq.files import check_writable, replacing
from gnuradio.urglq.methods.settings import DEFAULT_METHOD
from gnuradio.urglq.packets import udp
from measure import Row, side_by_side, summary

CHANNELS, LOOK, JAMMER = 4, 8.0, -55.0
RATE, SECONDS = 10e6, 60.0
PACKET_SIZE = 1464  # the emulator's, at an MTU of 1500
TRIAL_SECONDS = COST_SECONDS = 4.0
LOSS = "--loss=0.01"
SEARCH_RANGE, SEARCH_STEPS = (0.01e6, 64e6), 8  # halved on a log scale, which ends within 5%
BACKLOG_SECONDS = 0.1  # a flowgraph that ends further behind than this was living on its buffers
SOAK_FAULTS = ("--loss", "0.01", "--burst", "200", "--reorder", "0.01")


@dataclass
class Run:
    sample_rate: float
    seconds: float
    sent: int  # samples per channel
    missing: int  # other than those that the sender dropped on purpose
    sender_kept_up: bool
    backlog_seconds: float
    receiver_cores: float
    sender_cores: float
    memory_mb: list[float]  # resident, each second

    @property
    def is_clean(self) -> bool:
        return not self.missing and self.sender_kept_up and self.backlog_seconds <= BACKLOG_SECONDS

    def __str__(self) -> str:
        return (
            f"{self.sample_rate / 1e6:5.2f} MS/s for {self.seconds:.0f} s: {self.missing} of {self.sent} samples lost, "
            f"{self.backlog_seconds:.2f} s behind at the end; receiver {self.receiver_cores:.2f} cores, "
            f"sender {self.sender_cores:.2f}{'' if self.sender_kept_up else ', which fell behind'}"
        )


class Chain(gr.top_block):
    """A subclass feeds `beamformer` from `port`."""

    port: int
    rest_seconds = 0.0  # for which the scheduler may leave the last packets lying

    def __init__(self, method: str) -> None:
        super().__init__()
        self.beamformer = urglq.beamformer(urglq.Array.ula(CHANNELS), LOOK, [JAMMER], method=method)
        self.connect(self.beamformer, blocks.null_sink(gr.sizeof_gr_complex))

    def feed_from(self, block: gr.basic_block) -> None:
        for channel in range(CHANNELS):
            self.connect((block, channel), (self.beamformer, channel))

    def filled(self) -> int:
        return 0


class Ours(Chain):
    def __init__(self, method: str) -> None:
        super().__init__(method)
        self.source = urglq.packet_source(CHANNELS, 0, "sequence", "ci16_le")
        self.port = self.source.port
        self.feed_from(self.source)

    def filled(self) -> int:
        return self.source.counts()["filled"]


class Stock(Chain):
    """Whenever its socket is empty, the scheduler rests it for 250 ms. `is_tuned` cuts that to 1 ms."""

    def __init__(self, method: str, is_tuned: bool = False) -> None:
        super().__init__(method)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        source = network.udp_source(gr.sizeof_short, 1, self.port, 1, PACKET_SIZE, False, False, False)
        if is_tuned:
            source.set_blkd_input_timer_value(1)
        self.rest_seconds = 0.001 if is_tuned else 0.25
        split = blocks.stream_to_streams(gr.sizeof_gr_complex, CHANNELS)
        self.connect(source, blocks.interleaved_short_to_complex(False, False, 32768), split)
        self.feed_from(split)


SOURCES = {"Packet Source": Ours, "stock UDP Source": Stock, "stock UDP Source, tuned": partial(Stock, is_tuned=True)}


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def drain(chain: Chain) -> float:
    """Seconds until the Beamformer's input stops."""
    start = moved = time.monotonic()
    count = chain.beamformer.nitems_read(0)
    while time.monotonic() - moved < 0.5:
        time.sleep(0.01)
        if count != (count := chain.beamformer.nitems_read(0)):
            moved = time.monotonic()
    return max(0.0, moved - start - chain.rest_seconds)


def play(kind: Callable[[], Chain], rate: float, seconds: float, *faults: str) -> Run:
    chain = kind()
    options = {"port": chain.port, "sample-rate": rate, "seconds": seconds, "look": LOOK, "interferers": JAMMER}
    line = [sys.executable, "-m", "gnuradio.urglq", "emulate", "--json", "--inr=30", *faults]
    line += [f"--{name}={value}" for name, value in options.items()]
    chain.start()
    before, memory = os.times(), []
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sender:
        while sender.returncode is None:
            try:
                output, errors = sender.communicate(timeout=1)
            except subprocess.TimeoutExpired:
                memory.append(round(resident_mb(), 1))
    backlog, after = drain(chain), os.times()
    arrived = chain.beamformer.nitems_read(0) - chain.filled()
    chain.stop()
    chain.wait()
    if sender.returncode:
        sys.exit(errors)
    sent = json.loads(output)
    on_purpose = sent["dropped"] * sent["samples"] // (sent["packets"] + sent["dropped"])
    return Run(
        sample_rate=rate,
        seconds=seconds,
        sent=sent["samples"],
        missing=sent["samples"] - on_purpose - arrived,
        sender_kept_up=sent["seconds"] < 1.02 * seconds,
        backlog_seconds=backlog,
        receiver_cores=(sum(after[:2]) - sum(before[:2])) / sent["seconds"],
        sender_cores=(sum(after[2:4]) - sum(before[2:4])) / sent["seconds"],
        memory_mb=memory,
    )


def highest_rate(name: str, kind: Callable[[], Chain]) -> dict[str, Any]:
    print(f"\n{name}, searching for the highest loss-free rate")
    (low, high), runs = SEARCH_RANGE, []
    for _ in range(SEARCH_STEPS):
        runs.append(run := play(kind, math.sqrt(low * high), TRIAL_SECONDS))
        print(run, flush=True)
        low, high = (run.sample_rate, high) if run.is_clean else (low, run.sample_rate)
    best = max((run.sample_rate for run in runs if run.is_clean), default=0.0)
    print(f"highest: {best / 1e6:.3g} MS/s" if best else "none was loss-free")
    return {"highest_rate": best, "runs": [asdict(run) for run in runs]}


def highest_rates(method: str) -> dict[str, dict[str, Any]]:
    return {name: highest_rate(name, partial(kind, method)) for name, kind in SOURCES.items()}


def soak(kind: Callable[[], Chain], minutes: float) -> dict[str, object]:
    run = play(kind, RATE, 60 * minutes, *SOAK_FAULTS)
    tenths = [run.memory_mb[len(run.memory_mb) * tenth // 10 - 1] for tenth in range(1, 11)]
    print(f"with {' '.join(SOAK_FAULTS)}, which is not counted as lost\n{run}")
    print("resident MB after each tenth:", *(f"{size:.0f}" for size in tenths))
    return asdict(run)


def emulate(port: int, *options: str) -> dict[str, Any]:
    """COST_SECONDS of 4 x 10 MS/s, and the sender's report."""
    line = [sys.executable, "-m", "gnuradio.urglq", "emulate", "--json", f"--port={port}", f"--seconds={COST_SECONDS}"]
    return json.loads(subprocess.run([*line, *options], capture_output=True, check=True).stdout)


def percent_of_a_core(used: float, received: int, sent: dict[str, Any]) -> float:
    if received < 0.99 * sent["packets"]:
        print(f"only {received} of {sent['packets']} packets were received: scaling the time to all of them")
    return 100 * used / COST_SECONDS * sent["packets"] / received


def bare_cost(program: Path, rest_microseconds: int, *options: str) -> float:
    with subprocess.Popen([program, str(rest_microseconds)], stdout=subprocess.PIPE, text=True) as receiver:
        sent = emulate(int(receiver.stdout.readline()), *options)
        received, used = receiver.stdout.readline().split()
    return percent_of_a_core(float(used), int(received), sent)


def source_cost(*options: str, framing: str = "sequence") -> float:
    """All of this process's threads count, and so GNU Radio's scheduler and a Null Sink."""
    flowgraph, source = gr.top_block(), urglq.packet_source(CHANNELS, 0, framing)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    for channel in range(CHANNELS):
        flowgraph.connect((source, channel), (sink, channel))
    flowgraph.start()
    before = time.process_time()
    try:
        sent = emulate(source.port, f"--framing={framing}", *options)
        deadline = time.monotonic() + COST_SECONDS
        while source.counts()["packets"] < sent["packets"] and time.monotonic() < deadline:
            time.sleep(0.02)
        used = time.process_time() - before
    finally:
        flowgraph.stop()
        flowgraph.wait()
    return percent_of_a_core(used, source.counts()["packets"], sent)


def sender_cost(*options: str) -> float:
    """On loopback it includes the kernel's delivery."""
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        return 100 * emulate(deaf.getsockname()[1], *options)["processor_seconds"] / COST_SECONDS


def costs(rounds: int) -> Iterator[Row]:
    """Processor time at 4 x 10 MS/s, beside the cheaper of two C loops: one rests between batches, and one does not."""
    logging.getLogger("gnuradio.urglq").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "bare_receiver", Path(__file__).with_name("bare_receiver.cc")
        subprocess.run(["c++", "-O3", "-march=native", source, "-o", program], check=True)
        trials = {
            "Packet Source, 1% scattered loss": partial(source_cost, LOSS),
            "resting": partial(bare_cost, program, round(1e6 * udp.GATHER_SECONDS), LOSS),
            "waiting": partial(bare_cost, program, 0, LOSS),
            "Packet Source, no loss": source_cost,
            "Packet Source, 1% loss, four VITA 49 streams": partial(source_cost, LOSS, framing="vita49"),
            "urglq emulate, 1% loss": partial(sender_cost, LOSS),
        }
        figures = side_by_side(trials, "% of a core", rounds)
    logging.getLogger("gnuradio.urglq").setLevel(logging.NOTSET)
    bare = min(figures.pop("resting"), figures.pop("waiting"), key=lambda figure: figure.median)
    for index, (name, figure) in enumerate(figures.items()):
        yield Row(name, figure) if index else Row(name, figure, "a C loop", bare, goal=round(1 / 1.5, 3))


def keep_to_two_cores() -> None:
    """The sender inherits the same two."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])


def rows(_rounds: int) -> Iterator[Row]:
    """As a part of the whole benchmark. One round already takes minutes."""
    cores = os.sched_getaffinity(0)
    keep_to_two_cores()
    print(run := play(partial(Ours, DEFAULT_METHOD), RATE, SECONDS), flush=True)
    rates = {name: found["highest_rate"] / 1e6 for name, found in highest_rates(DEFAULT_METHOD).items()}
    os.sched_setaffinity(0, cores)
    yield Row(f"lost of 4 x {RATE / 1e6:g} MS/s in {SECONDS:g} s", summary([run.missing], "samples"))
    ours = summary([rates.pop("Packet Source")], "MS/s")
    for name, rate in rates.items():
        yield Row("highest loss-free rate, 4 channels", ours, name, summary([rate], "MS/s") if rate else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=SECONDS, help="of the run at 10 MS/s (default: %(default)s)")
    parser.add_argument("--method", choices=urglq.METHODS, default=DEFAULT_METHOD, help="default: %(default)s")
    parser.add_argument("--no-search", action="store_true", help="skip the search for the highest rates")
    parser.add_argument("--soak", type=float, metavar="MINUTES", help="instead: bursts of loss, and memory over time")
    parser.add_argument("--socket-buffer", type=int, metavar="BYTES", help="act as if net.core.rmem_max were this low")
    parser.add_argument("--json", metavar="FILE", help="also write the figures here")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    arguments = parser.parse_args()
    if arguments.seconds < 1 or (arguments.soak is not None and arguments.soak < 0.2):
        parser.error("--seconds is at least 1, and --soak at least 0.2")
    try:
        target = arguments.json and check_writable(arguments.json, arguments.overwrite)
    except urglq.UrglqError as error:
        parser.error(str(error))
    udp.SOCKET_BUFFER = arguments.socket_buffer or udp.SOCKET_BUFFER
    keep_to_two_cores()
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        granted = udp.enlarge_buffer(probe)
    results: dict[str, object] = {"backend": urglq.backend(), "method": arguments.method, "socket_buffer": granted}
    print(", ".join(f"{key}: {value}" for key, value in results.items()))
    ours = partial(Ours, arguments.method)
    if arguments.soak:
        results["soak"] = soak(ours, arguments.soak)
    else:
        print(run := play(ours, RATE, arguments.seconds), flush=True)
        results["sustained"] = asdict(run)
        if not arguments.no_search:
            results["searches"] = highest_rates(arguments.method)
    if target:
        with replacing(target, arguments.overwrite) as scratch:
            scratch.write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
