"""Satellites overhead and several signals, judged by the samples that the blocks put out."""

import numpy as np
import pytest
from gnuradio import gr, urglq
from helpers import collect, feed, gaussian, post, run
from radio import Radio, sinr_db

K = 4096
PANEL = urglq.Array.panel(3, 3)
LOW = pytest.mark.xfail(reason="close to the jammer, the gain on the signal wavers in the first windows")


def from_the_sky(r, azimuth, elevation, db, waveform):
    """On the panel, from the path differences. Either angle may be one for each sample."""
    a, e = np.radians(np.broadcast_arrays(np.atleast_1d(azimuth), elevation))
    row, column = np.divmod(np.arange(9)[:, None], 3)
    return (
        r.gains * np.exp(1j * np.pi * np.cos(e) * (column * np.sin(a) + row * np.cos(a))) * 10 ** (db / 20) * waveform
    )


def beams_of(former, x, beams=1):
    flowgraph = gr.top_block()
    feed(flowgraph, x, former)
    sinks = [collect(flowgraph, (former, port)) for port in range(beams)]
    run(flowgraph)
    y = np.array([sink.data() for sink in sinks])
    assert y.shape == (beams, x.shape[1])
    return y


@pytest.mark.parametrize(
    ("elevation", "signal_elevation"),
    [pytest.param(35, 33, marks=LOW), (45, 43), (60, 63), (90, 90), (90, 86), (86, 93)],
)
def test_a_satellite_over_a_jammer_at_its_own_azimuth(backend, elevation, signal_elevation):
    r = Radio(9, signal_elevation, 2 * K)
    azimuth, s = r.rng.uniform(-180, 180), r.noise()
    x = r.hear(from_the_sky(r, azimuth + 2, signal_elevation, 10, s), from_the_sky(r, azimuth, 5, 40, r.noise()))
    former = urglq.beamformer(PANEL, azimuth, elevation=elevation)
    assert sinr_db(beams_of(former, x), s) > sinr_db(x, s) - 1
    status = former.status()
    assert status.model_fits and status.sinr_db == pytest.approx(sinr_db(x, s), abs=1)
    assert [source.wanted for source in status.sources] == [False, True]


@pytest.mark.parametrize("on_panel", [False, True])
def test_each_of_several_beams_is_near_its_best(backend, on_panel):
    r = Radio(9, 0, 4 * K)
    looks = [(20, 70), (130, 40), (-100, 45)] if on_panel else [-25, 10, 40]
    signals, levels = gaussian(r.rng, 3, r.count), r.rng.uniform(0, 20, 3)
    if on_panel:
        waves = [from_the_sky(r, a + 3, e - 2, db, s) for (a, e), db, s in zip(looks, levels, signals, strict=True)]
        x = r.hear(*waves, from_the_sky(r, 20, 5, 35, r.noise()))
    else:
        waves = [r.wave(look + 2, db, s) for look, db, s in zip(looks, levels, signals, strict=True)]
        x = r.hear(*waves, r.wave(-55, 35, r.noise()))
    y = beams_of(urglq.multi_beamformer(PANEL if on_panel else r.array, looks), x, 3)
    for beam, s in zip(y, signals, strict=True):
        assert sinr_db(beam, s) > sinr_db(x, s) - 1


@pytest.mark.parametrize("signal", ["any", "constant-modulus"])
def test_commands_follow_a_pass_with_no_step_in_the_phase(signal):
    """The satellite moves 0.15 degrees in a window, so a command every 20 windows turns the look by 3."""
    r = Radio(9, 1, 100 * K)
    north = np.tan(np.radians(15 * r.time / r.count - 7.5))
    azimuths, elevations = np.degrees(np.arctan2(0.05, north)), np.degrees(np.arctan2(1, np.hypot(0.05, north)))
    x = r.hear(from_the_sky(r, azimuths, elevations, 10, s := r.fm()), from_the_sky(r, 60, 5, 40, r.noise()))
    former = urglq.beamformer(PANEL, azimuths[0], elevation=elevations[0], signal=signal)

    def command(window, _):
        look = {"look": float(azimuths[window * K]), "elevation": float(elevations[window * K])}
        post(former, "command", look)

    former.watch(range(20, 100, 20), command)
    former.set_max_noutput_items(K)
    y = beams_of(former, x)[0]
    assert former.settings.look == azimuths[80 * K]
    gains = (y * s.conj()).reshape(-1, K).mean(axis=1)
    assert abs(np.angle(gains[1:] / gains[:-1])).max() < 0.03
    assert min(map(sinr_db, y.reshape(-1, K), s.reshape(-1, K))) > 18.5  # 19.5 with no jammer
