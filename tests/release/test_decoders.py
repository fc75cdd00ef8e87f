"""gr-satellites and GNSS-SDR judge the beam. They read files, with all that uses a network off. -s shows the counts."""

import re

import h5py
import numpy as np
import transmitters
from gnuradio import blocks, gr, urglq
from helpers import gaussian, run
from newcomer import shell

SATELLITE = """
name: Test
norad: 99999
data:
  &frames Frames: unknown
transmitters:
  Downlink:
    frequency: 2.25e+9
    modulation: FSK
    baudrate: 9600
    deviation: 2400
    framing: AX.25 G3RUH
    data:
    - *frames
"""
GPS_RATE = 2_500_000
RECEIVER = f"""[GNSS-SDR]
GNSS-SDR.internal_fs_sps={GPS_RATE}
GNSS-SDR.SUPL_gps_enabled=false
GNSS-SDR.AGNSS_XML_enabled=false
GNSS-SDR.telecommand_enabled=false
Monitor.enable_monitor=false
AcquisitionMonitor.enable_monitor=false
TrackingMonitor.enable_monitor=false
NavDataMonitor.enable_monitor=false
PVT.enable_monitor=false
PVT.enable_monitor_ephemeris=false
PVT.flag_rtcm_server=false
PVT.flag_rtcm_tty_port=false
PVT.flag_nmea_tty_port=false
PVT.output_enabled=false
PVT.implementation=RTKLIB_PVT
SignalSource.implementation=File_Signal_Source
SignalSource.filename=samples.cf32
SignalSource.item_type=gr_complex
SignalSource.sampling_frequency={GPS_RATE}
SignalConditioner.implementation=Pass_Through
Channels_1C.count=6
Channels.in_acquisition=6
Acquisition_1C.implementation=GPS_L1_CA_PCPS_Acquisition
Acquisition_1C.blocking=true
Acquisition_1C.coherent_integration_time_ms=2
Acquisition_1C.pfa=0.000001
Acquisition_1C.doppler_max=4000
Acquisition_1C.doppler_step=250
Tracking_1C.implementation=GPS_L1_CA_DLL_PLL_Tracking
Tracking_1C.dump=true
Tracking_1C.dump_mat=true
Tracking_1C.dump_filename=track
TelemetryDecoder_1C.implementation=GPS_L1_CA_Telemetry_Decoder
Observables.implementation=Hybrid_Observables
""" + "".join(f"Channel{prn - 1}.satellite={prn}\n" for prn in range(1, 7))
# Each PRN's azimuth, elevation and Doppler shift.
SKY = {
    1: (20, 75, 310),
    2: (130, 50, -1840),
    3: (-100, 40, 2620),
    4: (-20, 35, -3110),
    5: (80, 60, 990),
    6: (-160, 55, -530),
}


def receive(array, sources, rng):
    """Plane waves (azimuth, elevation, dB, waveform) on channels that differ by 5% and 4.5 degrees, in unit noise."""
    gains = rng.normal(1, 0.05, array.channels) * np.exp(1j * rng.normal(0, 0.08, array.channels))
    x = gaussian(rng, array.channels, len(sources[0][3])).astype(np.complex64)
    for azimuth, elevation, db, waveform in sources:
        a, e = np.radians([azimuth, elevation])
        paths = array.positions @ [np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)]
        x += np.outer((10 ** (db / 20) * gains * np.exp(2j * np.pi * paths)).astype(np.complex64), waveform)
    return x


def beam(x, folder, array, **settings):
    flowgraph, former = gr.top_block(), urglq.beamformer(array, **settings)
    for channel, samples in enumerate(x):
        samples.tofile(path := folder / f"{channel}.cf32")
        flowgraph.connect(blocks.file_source(8, str(path)), (former, channel))
    flowgraph.connect(former, sink := blocks.file_sink(8, str(folder / "beam.cf32")))
    run(flowgraph)
    sink.close()
    y = np.fromfile(folder / "beam.cf32", np.complex64)
    assert len(y) == x.shape[1]
    return y


def decode(samples, folder, *line):
    (samples / samples.std()).astype(np.complex64).tofile(folder / "samples.cf32")
    env = {"HOME": str(folder), "PATH": "/usr/bin:/bin", "GR_SATELLITES_SUBMIT_TLM": "0"}
    return shell(*line, cwd=folder, env=env, seconds=200)


def test_gr_satellites_decodes_a_jammed_downlink(tmp_path):
    rng, panel = np.random.default_rng(1), urglq.Array.panel(2, 2)
    frames = [transmitters.ax25_frame(f"frame {index:03} {rng.bytes(24).hex()}") for index in range(100)]
    wanted = transmitters.downlink(frames, 5)
    wanted = wanted[: len(wanted) // 4096 * 4096]
    jammer = np.exp(1j * np.cumsum(np.repeat(rng.normal(0, 0.3, len(wanted) // 5), 5)))
    sources = [(42, 58, 10, wanted), (40, 5, 35, gaussian(rng, len(wanted))), (-80, 10, 20, jammer)]
    x, look = receive(panel, sources, rng), {"look": 40, "elevation": 60}
    (tmp_path / "test.yml").write_text(SATELLITE)

    def count(samples):
        options = "--rawfile", "samples.cf32", "--iq", "--samp_rate", 5 * transmitters.BAUD, "--hexdump"
        output = decode(samples, tmp_path, "gr_satellites", "test.yml", *options)
        heard = bytes.fromhex(" ".join(re.findall(r"^[0-9a-f]{4}: ([0-9a-f ]+)$", output, re.MULTILINE)))
        return sum(frame in heard for frame in frames)

    clean, antenna = count(receive(panel, sources[:1], rng)[0]), count(x[0])
    beams = [count(beam(x, tmp_path, panel, **look, signal=signal)) for signal in ("any", "constant-modulus")]
    print(f"\nframes of 100: no jammers {clean}, one antenna {antenna}, beam {beams[0]}, constant-modulus {beams[1]}")
    assert clean >= 95 and antenna == 0 and min(beams) >= clean - 3


def test_gnss_sdr_acquires_satellites_under_jamming(tmp_path):
    rng, panel, count = np.random.default_rng(1), urglq.Array.panel(2, 2), 300 * 4096
    db = 47 - 10 * np.log10(GPS_RATE)  # 47 dB-Hz
    satellites = [
        (*at, db, transmitters.gps(prn, doppler, count, GPS_RATE, rng)) for prn, (*at, doppler) in SKY.items()
    ]
    sweep = np.exp(2j * np.pi * np.cumsum(0.8 * (np.arange(count) % 53 / 53 - 0.5)))
    x = receive(panel, [*satellites, (60, 3, 40, gaussian(rng, count)), (-130, 8, 35, sweep)], rng)
    (tmp_path / "receiver.conf").write_text(RECEIVER)

    def acquired(samples):
        """At their own Doppler shift, since a jammer also causes false alarms."""
        decode(samples, tmp_path, "gnss-sdr", "--config_file=receiver.conf", "--log_dir=.", "--keyboard=false")
        found = set()
        for path in tmp_path.glob("track*"):
            if path.suffix == ".mat":
                with h5py.File(path) as track:
                    for prn, (*_, doppler) in SKY.items():
                        near = abs(np.ravel(track["carrier_doppler_hz"]) - doppler) < 250
                        if (near & (np.ravel(track["PRN"]) == prn)).sum() > 50:  # milliseconds
                            found.add(prn)
            path.unlink()
        return found

    clean, antenna = acquired(receive(panel, satellites, rng)[0]), acquired(x[0])
    ours = acquired(beam(x, tmp_path, 4, method="power-inversion"))
    print(f"\nsatellites of 6: no jammers {len(clean)}, one antenna {len(antenna)}, beam {len(ours)}")
    assert clean == set(SKY) and not antenna and len(ours) >= 5
