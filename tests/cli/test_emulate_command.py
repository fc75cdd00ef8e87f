"""`urglq emulate`, heard by a plain socket, by tshark and by the Packet Source."""

import argparse
import json
import shutil
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import gr, urglq
from gnuradio.urglq.cli.main import main
from gnuradio.urglq.cli.options import scene as scene_options
from gnuradio.urglq.packets import scene_loop, udp
from helpers import collect, plane_waves, stop, wait_until
from numpy.testing import assert_array_equal
from packet_helpers import LOOPBACK, as_samples, free_port, integers, pcap, receive
from scipy.signal import spectrogram

VALUES = integers(5000)


@pytest.fixture
def recording(tmp_path):
    VALUES.astype("<i2").tofile(tmp_path / "four.iq")
    return [tmp_path / "four.iq", "--channels", 4, "--sample-type", "ci16_le", "--sample-rate", 1e5]


@pytest.fixture
def emulate(capsys):
    def emulate(*arguments):
        handler = signal.getsignal(signal.SIGTERM)
        code = main(["emulate", "--json", *map(str, arguments)])
        signal.signal(signal.SIGTERM, handler)
        output = capsys.readouterr()
        assert code == 0, output.err
        return json.loads(output.out)

    return emulate


@pytest.fixture
def link():
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind((LOOPBACK, 0))
        yield link


def heard(link):
    link.settimeout(0.2)
    datagrams = []
    with suppress(TimeoutError):
        while True:
            datagrams.append(link.recv(65536))
    return datagrams


def test_a_recording_goes_out_as_it_is_and_no_faster_than_its_rate(emulate, recording, link):
    result = emulate(*recording, "--port", link.getsockname()[1])
    packets = heard(link)
    assert [struct.unpack_from("<Q", packet)[0] for packet in packets] == list(range(1, result["packets"] + 1))
    assert b"".join(packet[8:] for packet in packets) == VALUES.astype("<i2").tobytes()
    assert result["seconds"] >= 0.05


@pytest.mark.parametrize(("peak", "sent_peak"), [(0, 0), (0.5, 0.5), (2**-20, 0.5), (300, 300 / 1024)])
def test_a_recording_that_does_not_suit_integers_is_scaled(emulate, link, tmp_path, peak, sent_peak):
    np.full((100, 2), peak, np.complex64).tofile(tmp_path / "x.iq")
    emulate(
        tmp_path / "x.iq", *f"--channels 2 --sample-type cf32 --framing none --port {link.getsockname()[1]}".split()
    )
    assert np.frombuffer(b"".join(heard(link)), "<i2").max() == 32768 * sent_peak


def test_a_gain_that_clips_is_warned_of(recording, link, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert main(["emulate", *map(str, recording), "--gain", "20", "--port", str(link.getsockname()[1])]) == 0
    assert capsys.readouterr().err.count("samples clip at full scale") == 1


def test_the_scene_has_its_emitters_where_they_were_asked_for(emulate, link):
    scene = "--look", 20, "--interferers", -35, "--snr", 10, "--inr", 20
    emulate(*scene, "--sample-rate", 1e5, "--seconds", 0.05, "--port", link.getsockname()[1])
    samples = as_samples(np.frombuffer(b"".join(packet[8:] for packet in heard(link)), "<i2").reshape(-1, 4, 2))
    sources, noise, *_ = np.linalg.lstsq(plane_waves(4, [20, -35]), samples, rcond=None)
    powers_db = 10 * np.log10(np.mean(np.abs(sources) ** 2, axis=1) / (noise.mean() / 2))
    np.testing.assert_allclose(powers_db, [10, 20], atol=0.5)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_vita_packets(emulate, recording, link, tmp_path):
    emulate(*recording, "--framing", "vita49", "--stream-ids", 1, 2, 4, 8, "--port", link.getsockname()[1])
    (tmp_path / "a.pcap").write_bytes(pcap(heard(link), port=4991))
    fields = "type", "sid", "seq", "oui", "ts_int", "ts_frac_picosecond", "data"
    line = ["tshark", "-n", "-r", tmp_path / "a.pcap", "-Tfields", *(f"-evrt.{name}" for name in fields)]
    text = subprocess.run(line, capture_output=True, text=True, check=True, timeout=60).stdout
    rows = [row.split("\t") for row in text.splitlines()]
    assert {(row[0], int(row[3], 0)) for row in rows} == {("1", 0x6A621E), ("4", 0x6A621E)}
    for channel, stream in enumerate((1, 2, 4, 8)):
        own = [row for row in rows if row[0] == "1" and int(row[1], 0) == stream]
        assert [int(row[2]) for row in own] == [index % 16 for index in range(len(own))]
        assert set(np.diff([int(row[4]) * 10**12 + int(row[5]) for row in own])) == {len(own[0][6]) // 8 * 10**7}
        assert bytes.fromhex("".join(row[6] for row in own)) == VALUES[:, channel].astype(">i2").tobytes()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize(
    "options, settings",
    [
        ("", {}),
        ("--framing vita49", {"framing": "vita49"}),
        ("--framing vita49 --stream-ids 7", {"framing": "vita49"}),
        (
            "--framing custom --header-size 12 --counter-offset 2 --counter-size 2 --counter-order big",
            {"framing": "custom", "header_size": 12, "counter_offset": 2, "counter_size": 2, "counter_order": "big"},
        ),
    ],
)
def test_the_packet_source_undoes_the_faults(emulate, recording, transport, options, settings):
    port = free_port(socket.SOCK_STREAM) if transport == "tcp" else 0
    flowgraph, source = gr.top_block(), urglq.packet_source(4, port, transport=transport, **settings)
    sinks = [collect(flowgraph, (source, channel)) for channel in range(4)]
    faults = "--loss=0.05 --reorder=0.05 --mtu=400 --repeat --seconds=0.25"
    flowgraph.start()
    try:
        result = emulate(*recording, *f"{options} {faults} --transport={transport} --port={source.port}".split())
        wait_until(lambda: all(len(sink.data()) >= 20_000 for sink in sinks))
    finally:
        stop(flowgraph)
    got, sent = np.array([sink.data()[:20_000] for sink in sinks]), np.tile(as_samples(VALUES), 5)
    start = (sent == got[:, :1]).all(axis=0).argmax()  # a loss before the first packet cannot be seen
    filled = ~got.any(axis=0)
    assert_array_equal(got[:, ~filled], sent[:, start : start + 20_000][:, ~filled])
    assert 0 < filled.sum() <= source.counts()["filled"]
    assert 0 < source.counts()["lost"] <= result["dropped"]
    assert result["reordered"] > 0


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_ctrl_c_ends_it_cleanly(link, transport):
    port = link.getsockname()[1] if transport == "udp" else free_port(socket.SOCK_STREAM)
    line = [sys.executable, "-m", "gnuradio.urglq", "emulate", f"--port={port}", f"--transport={transport}"]
    with subprocess.Popen(
        [*line, "--sample-rate=1e5"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sender:
        try:
            assert f"port {port}" in sender.stderr.readline()
            if transport == "udp":
                link.settimeout(30)
                link.recv(1)
            sender.send_signal(signal.SIGINT)
            output, errors = sender.communicate(timeout=30)
        finally:
            sender.kill()
    assert (sender.returncode, "Traceback" in errors) == (130, False)
    assert ("samples per channel" in output) == (transport == "udp")


@pytest.mark.parametrize("option", ["--loss=2", "--port=0", "--mtu=30", "--seconds=0", "--sample-rate=-1", "--burst=0"])
def test_a_bad_option_is_named(option, capsys):
    assert main(["emulate", option]) == 2
    assert option[2:].split("=")[0].replace("-", "_") in capsys.readouterr().err


@pytest.fixture
def sent(emulate, monkeypatch):
    """The datagrams for each port, without sockets or waiting."""

    def sent(options):
        ports = {}

        def output(address, port, offload):
            packets = ports[port] = []
            return SimpleNamespace(send=lambda rows: packets.extend(map(bytes, rows)), close=lambda: None)

        monkeypatch.setattr("gnuradio.urglq.cli.emulate.UdpOutput", output)
        monkeypatch.setattr("gnuradio.urglq.packets.sender.time.sleep", lambda _: None)
        monkeypatch.setattr(scene_loop, "LOOP_VALUES", 4 * 20_011)
        emulate("--sample-rate", 1e6, *options.split())
        return ports

    return sent


def scene_samples(sent, options, seconds=0.07):
    return receive(sent(f"--packet-type cf32 --seconds {seconds} {options}")[5005], 4, "sequence", "cf32").samples


@pytest.mark.parametrize(
    "options",
    [
        "--skew 0.3 --ripple 0.2 --iq-imbalance 0.2",
        "--dc-offset 3 --errors gain-phase --seed 5",
        "--echo 1 20 -3 2.5 --bandwidths 0.3 --carriers 0.1 -0.2",
        "--bursts 1 100 1000 --inr 20",
    ],
)
def test_the_scene_is_the_one_that_simulate_draws(sent, options):
    def statistics(x):
        covariances = [x[:, lag:] @ x[:, : x.shape[1] - lag].conj().T for lag in range(4)]
        return np.array([*covariances, x @ x.T]) / np.sum(np.abs(x) ** 2)

    def drawn(text):
        parser = argparse.ArgumentParser()
        scene_options.add_scene(parser, "experiment")
        parser.set_defaults(sample_rate=1e6)
        return statistics(scene_options.scene(parser.parse_args(text.split())).generate(60_000))

    got = statistics(scene_samples(sent, options))
    assert np.abs(got - drawn(options)).max() < 0.01 < 0.025 < np.abs(got - drawn("")).max()


def test_the_loop_has_no_seam(sent):
    """A click would show far from a tone and from a narrow jammer."""
    options = (
        "--waveform tone --snr 90 --inr 90 --bandwidths 1 0.02 --carriers 0.1234 0.1 --skew 0.5 --echo 0 20 -3 99.5"
    )
    samples = scene_samples(sent, options)
    assert_array_equal(samples[:, :1000], samples[:, 20_011:21_011])
    frequencies, _, power = spectrogram(
        samples, window=("kaiser", 14), nperseg=256, noverlap=192, detrend=False, return_onesided=False
    )
    assert power[:, frequencies < -0.1].max() < 1e-8 * power.max()
    tone = scene_samples(sent, "--waveform tone --snr 90 --interferers --carriers 0.1234")[0]
    np.testing.assert_allclose(tone[1:] / tone[:-1], np.exp(2j * np.pi * 0.1234), atol=1e-3)


@pytest.mark.parametrize("period, loops", [(777, True), (30_001, True), (30_001, False)])
def test_bursts_keep_their_period_and_do_not_clip(sent, monkeypatch, period, loops):
    monkeypatch.setattr(scene_loop, "MAX_LOOP_VALUES", 10**6 if loops else 10**5)
    packets = sent(f"--seconds 0.1 --inr 50 --jammer-waveform tone --bursts 1 20 {period}")[5005]
    level = np.abs(receive(packets).samples[0])
    assert_array_equal(level > 0.07, np.arange(len(level)) % period < 20)
    assert level.max() == pytest.approx(0.15, rel=0.05)


@pytest.mark.parametrize(
    "options, settings",
    [
        ("--layout planar", {"layout": "planar"}),
        ("--packet-type ci32_be --mtu 9000", {"sample_type": "ci32_be"}),
        ("--framing none", {"framing": "none"}),
        ("--framing custom --counter-step 91 --loss 0.1 --burst 3", {"framing": "custom", "counter_step": 91}),
        ("--ports 9 8 7 6 --loss 0.05 --reorder 0.1", {"ports": (9, 8, 7, 6)}),
        ("--ports 9 8 7 6 --framing vita49", {"ports": (9, 8, 7, 6), "framing": "vita49"}),
        ("--ports 9 8 7 6 --framing vita49 --stream-ids 5", {"ports": (9, 8, 7, 6), "framing": "vita49"}),
    ],
)
def test_every_format_carries_the_same_scene(sent, options, settings):
    plain, by_port = receive(sent("--seconds 0.05")[5005]).samples, sent(f"--seconds 0.05 {options}")
    ports = settings.get("ports")
    packets = [(index, data) for index, port in enumerate(ports) for data in by_port[port]] if ports else by_port[5005]
    got = receive(packets, batch=10**6, **settings)
    heard = got.samples[:, :45_000].any(axis=0)
    np.testing.assert_allclose(got.samples[:, :45_000][:, heard], plain[:, :45_000][:, heard], atol=2**-15)
    assert heard.mean() > 0.7 and heard.all() == ("--loss" not in options)
    assert all(length >= 3 * 91 for _, length in got.gaps) or "--burst" not in options
    assert len(max(by_port.popitem()[1], key=len)) > (8900 if "--mtu" in options else 1400)


def test_twelve_bit_packets_carry_the_scene_to_within_a_step(sent):
    got = receive(sent("--seconds 0.01 --framing vita49 --packet-type ci12")[5005], 4, "vita49").samples[:, :9000]
    np.testing.assert_allclose(got, scene_samples(sent, "", 0.01)[:, :9000], atol=2**-11)


def test_the_gain_the_frequency_and_the_seed(sent):
    plain, weaker = (scene_samples(sent, f"--gain {gain}", 0.01) for gain in (0, -20))
    np.testing.assert_allclose(10 * weaker, plain, rtol=1e-5)
    news = receive(sent("--framing vita49 --frequency 2250MHz --seconds 0.01")[5005], 4, "vita49").news
    assert (news[0].sample_rate, news[0].frequency) == (1e6, 2.25e9)
    first, second = ({data[:8] for data in sent(f"--seconds 0.01 --loss 0.2 --seed {seed}")[5005]} for seed in (1, 2))
    assert first != second


@pytest.mark.parametrize("options, offloads", [("", True), ("--no-offload", False)])
def test_offloaded_packets_arrive_one_by_one(emulate, link, monkeypatch, options, offloads):
    counts, send_as_one = [], udp.UdpOutput._send_as_one
    monkeypatch.setattr(udp.UdpOutput, "_send_as_one", lambda *given: counts.append(send_as_one(*given)) or counts[-1])
    monkeypatch.setattr(scene_loop, "LOOP_VALUES", 1 << 16)
    result = emulate("--seconds", 0.0005, "--port", link.getsockname()[1], *options.split())
    assert [(struct.unpack_from("<Q", data)[0], len(data)) for data in heard(link)] == [
        (n + 1, 1464) for n in range(55)
    ]
    assert sum(counts) == offloads * result["packets"]
