"""The refinement by a constant modulus, judged by the samples that come out."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.methods.modulus import ModulusRefiner
from gnuradio.urglq.methods.modulus.envelope import Envelope
from gnuradio.urglq.methods.offline import beamform
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.status import Status
from helpers import gaussian, plane_waves
from hypothesis import given, settings
from hypothesis import strategies as st
from radio import Radio, sinr_db

K, WINDOWS, LOOK = 2048, 20, 10
HINT = {"signal": "constant-modulus", "snapshots": K}
FITS = Status((), 1.0, 30.0, True)


class Bench(Radio):
    def __init__(self, channels=4, seed=0, count=K * WINDOWS):
        super().__init__(channels, seed, count)

    def refined(self, x, rows=None, **more):
        """From delay-and-sum weights, unless others are given. Returns the rows and the refiner."""
        refiner = ModulusRefiner(Settings(self.array, LOOK, snapshots=K, **more))
        return refiner(list(x), self.plain if rows is None else rows), refiner

    @property
    def plain(self):
        return np.tile(plane_waves(self.channels, [LOOK]).T / self.channels, (self.count // K, 1))


def output(x, rows):
    return (np.repeat(rows, K, axis=0).T.conj() * x).sum(axis=0)


@pytest.mark.parametrize("method", ["urglq-refined", "smi"])
@pytest.mark.parametrize(("channels", "jammer"), [(2, "noise"), (4, "noise"), (4, "fm")])
def test_a_signal_as_strong_as_its_jammer_comes_out_at_its_best(backend, method, channels, jammer):
    b = Bench(channels, count=8 * K)
    x = b.hear(b.wave(12, 27, s := b.fm()), b.wave(-28, 27, getattr(b, jammer)()))
    result = beamform(x, b.array, LOOK, method=method, **HINT)
    assert sinr_db(result.samples, s) > sinr_db(x, s) - 0.2
    assert result.status.sinr_db == pytest.approx(sinr_db(result.samples, s), abs=0.6)
    assert 0.5 < abs(np.vdot(s, result.samples)) / len(s) / 10 ** (27 / 20) < 1.5


def test_gain_and_phase_stay_while_the_robust_weights_wobble_and_a_jammer_moves():
    b = Bench()
    x = b.hear(b.wave(12, 25, s := b.fm()), b.wave(-30 - 10 * b.time / b.count, 25, b.noise()))
    rows, _ = b.refined(x, b.plain * (1 + 0.3 * gaussian(b.rng, WINDOWS, 1)))
    gains = (output(x, rows) * s.conj()).reshape(WINDOWS, K).mean(axis=1)
    assert abs(gains / gains[0] - 1).max() < 0.01
    assert sinr_db(output(x, rows), s) > 29.5


def test_the_phase_is_drawn_to_that_of_the_robust_weights():
    b = Bench(count=200 * K)
    x = b.hear(b.wave(12, 5, s := b.fm()))
    rows, _ = b.refined(x, b.plain * np.exp(0.03j * (np.arange(200) > 0))[:, None] + [0.1, -0.1, -0.1, 0.1] * b.plain)
    gains = (output(x, rows) * s.conj()).reshape(-1, 20 * K).mean(axis=1)
    assert np.angle(gains[0] / gains[-1]) == pytest.approx(0.03, abs=0.012)


@pytest.mark.parametrize(("lost", "sinr"), [(0, 100), (0.4, 100), (0.6, 0)])
def test_the_envelope_gives_the_sinr_unless_most_samples_are_lost(lost, sinr):
    r = Bench()
    y = (10 * r.fm() + r.noise()) * (r.rng.random(r.count) >= lost)
    assert Envelope(y.astype(np.complex64)).sinr == pytest.approx(sinr, rel=0.05)


def test_the_robust_weights_own_phase_turns_the_result_and_nothing_else():
    r = Bench(count=4 * K)
    x = r.hear(r.wave(12, 10, r.fm()), r.wave(-30, -5, r.noise()))
    np.testing.assert_allclose(r.refined(x, 1j * r.plain)[0], 1j * r.refined(x)[0], atol=1e-4)


def test_a_new_jammer_is_nulled_in_its_own_window():
    b = Bench()
    x = b.hear(b.wave(12, 20, s := b.fm()), b.wave(-40, 25, b.noise() * (b.time >= 11 * K)))
    y = output(x, b.refined(x)[0])
    assert sinr_db(y[11 * K : 12 * K], s[11 * K : 12 * K]) > 25


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("channels", [4, 8])
@pytest.mark.parametrize("angle", [LOOK + 13, LOOK - 40])
def test_a_steady_jammer_is_not_followed_while_the_signal_is_silent(seed, channels, angle):
    b = Bench(channels, seed, 4 * K)
    rows, _ = b.refined(b.hear(b.wave(angle, 30, b.fm())))
    assert (rows == b.plain).all()


def test_a_signal_that_creeps_out_of_the_sector_is_let_go():
    b = Bench(count=150 * K)
    rows, _ = b.refined(b.hear(b.wave(LOOK + np.minimum(b.time / K / 5, 14), 20, b.fm())))
    assert (rows[:30] != b.plain[:30]).all() and (rows[-20:] == b.plain[-20:]).all()


def test_the_signal_is_found_behind_a_stronger_steady_jammer_and_a_dc_offset():
    b = Bench(8)
    x = b.hear(b.wave(9, 15, s := b.fm()), b.wave(24, 35, b.fm()), b.wave(3, 25, 1))
    assert sinr_db(output(x, b.refined(x)[0]), s) > sinr_db(x, s) - 0.3


def test_a_listed_interferer_inside_the_sector_is_not_followed():
    b = Bench(8, count=2 * K)
    x = b.hear(b.wave(LOOK + 7, 20, b.fm()))
    assert (b.refined(x, interferers=[LOOK + 7])[0] == b.plain).all()
    assert (b.refined(x)[0] != b.plain).any()


def test_two_close_carriers_are_left_to_the_solver():
    b = Bench()
    x = b.hear(b.wave(10, 20, np.exp(0.1j * b.time)), b.wave(-30, 10, np.exp(0.10005j * b.time)))
    rows, refiner = b.refined(x)
    assert (rows == b.plain).all() and refiner.status(FITS) == FITS


@pytest.mark.parametrize("waveform", ["noise", "qam"])
def test_a_wrong_hint_does_no_harm_and_is_doubted(waveform):
    b = Bench()
    x = b.hear(b.wave(12, 30, s := getattr(b, waveform)()), b.wave(-30, 30, b.fm()))
    best = np.linalg.lstsq(x.T.astype(complex), s, rcond=None)[0].conj() * 10**1.5
    rows, refiner = b.refined(x, np.tile(best, (WINDOWS, 1)))
    errors = (output(x, rows).reshape(WINDOWS, K), s.reshape(WINDOWS, K))
    assert min(map(sinr_db, *errors)) > sinr_db(x, s) - 0.5 and sinr_db(output(x, rows), s) > sinr_db(x, s) - 0.5
    status = refiner.status(FITS)
    assert [doubt.cause for doubt in status.doubts] == ["modulus"] and not status.model_fits


def test_narrow_noise_is_not_taken_for_a_steady_signal():
    b = Bench(8, count=60 * K)
    x = b.hear(b.wave(12, 25, b.noise()), b.wave(-30, 30, b.noise()))
    x = np.fft.ifft(np.fft.fft(x) * (abs(np.fft.fftfreq(b.count)) < 0.01)).astype(np.complex64)
    assert (b.refined(x)[0] == b.plain).all()


def test_a_weak_or_pausing_signal_is_no_cause_for_doubt():
    b, faint = Bench(), Status((), 1.0, 0.0, True)
    assert b.refined(b.hear(b.wave(12, -6, b.fm())))[1].status(faint) == faint
    assert b.refined(b.hear(b.wave(12, 24, b.fm() * (b.time < 19.5 * K))))[1].status(FITS) == FITS


def test_each_burst_is_taken_up_at_once():
    b = Bench(count=60 * K)
    on = np.arange(60) % 4 < 2
    x = b.hear(b.wave(12, 25, s := b.fm() * np.repeat(on, K)), b.wave(-30, 28, b.noise()))
    y = output(x, b.refined(x)[0]).reshape(60, K)
    assert sinr_db(y[on].ravel(), s[s != 0]) > sinr_db(x[:, s != 0], s[s != 0]) - 0.2


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_lost_samples_and_bad_ones(backend, value):
    b = Bench()
    x = b.hear(b.wave(12, 25, s := b.fm()), b.wave(-30, 25, b.noise()))
    x[:, 5 * K + 100 : 5 * K + 700] = x[:, 9 * K : 10 * K] = value
    rows, _ = b.refined(x)
    assert np.isfinite(rows).all() and (rows[9] == b.plain[9]).all()
    good = np.isfinite(x[0]) & (x[0] != 0) & ((b.time // K != 5) | (value == 0))
    assert sinr_db(output(np.where(good, x, 0), rows)[good], s[good]) > 30


@pytest.mark.parametrize("level", [1e-12, 1e12])
def test_a_dead_channel_and_any_level(level):
    b = Bench(5, count=4 * K)
    x = b.hear(b.wave(12, 25, s := b.fm()), b.wave(-30, 25, b.noise())) * np.float32(level)
    x[2] = 0
    assert sinr_db(output(x, b.refined(x)[0]), s) > 30


@settings(max_examples=10, deadline=None, derandomize=True)
@given(cuts=st.lists(st.integers(0, WINDOWS), max_size=5))
def test_batching_makes_no_difference(cuts):
    b = Bench()
    x = b.hear(b.wave(12, 20, b.fm() * (b.time // K % 7 > 1)), b.wave(-30, 25, b.fm()))
    whole, refiner = b.refined(x)
    refiner.forget()
    edges = sorted([0, *cuts, WINDOWS])
    parts = [refiner(list(x[:, i * K : j * K]), b.plain[i:j]) for i, j in pairwise(edges)]
    assert (np.concatenate(parts) == whole).all()


def test_a_new_look_keeps_the_signal_only_if_it_is_still_in_the_sector():
    b = Bench(count=2 * K)
    x = b.hear(b.wave(12, 25, b.fm()), b.wave(-30, 25, b.noise()))
    rows, refiner = b.refined(x)
    refiner.change(Settings(b.array, 15, snapshots=K))
    np.testing.assert_allclose(refiner(list(x), 1j * b.plain), rows, atol=0.005)
    refiner.change(Settings(b.array, 40, snapshots=K))
    assert (refiner(list(x), b.plain) == b.plain).all()


def test_several_beams_on_a_panel_each_take_their_own_signal():
    b, panel, looks = Bench(9, count=4 * K), urglq.Array.panel(3, 3), [(0, 90), (120, 40)]
    signals, presumed = [b.fm(), b.fm()], np.array([panel.steering(*look) for look in looks])
    x = b.hear(b.gains * 10 * panel.steering([70, 123], [87, 42]) @ signals)
    rows = ModulusRefiner(Settings(panel, snapshots=K), looks)(list(x), np.tile(presumed / 9, (4, 1, 1)))
    for beam, s in enumerate(signals):
        assert sinr_db(output(x, rows[:, beam]), s) > sinr_db(x, s) - 0.2


@pytest.mark.parametrize("step", [0.2, 1.0])
def test_with_bands_on_skewed_channels(backend, step):
    b = Bench(count=1 << 16)
    skews = np.exp(-2j * np.pi * np.outer([0, 0.3, -0.2, 0.1], np.fft.fftfreq(b.count)))
    jammer = np.fft.ifft(np.fft.fft(b.wave(-30, 32, b.noise())) * skews * (abs(np.fft.fftfreq(b.count)) < 0.4))
    x = b.hear(b.wave(12, 25, s := b.fm(step)), b.wave(45, 18, s), jammer)
    options, inner = {"method": "robust-capon", "snapshots": 16384}, slice(100, -100)
    flat, banded = (beamform(x, b.array, LOOK, signal="constant-modulus", bands=n, **options) for n in (1, 16))
    plain = beamform(x, b.array, LOOK, bands=16, **options)
    delayed = np.array([np.roll(s, lag) for lag in (-1, 0, 1)])  # a fraction of a sample's delay is no fault
    flat_db, banded_db, plain_db = (sinr_db(delayed[:, inner], each.samples[inner]) for each in (flat, banded, plain))
    assert banded_db > max(27, flat_db + 3, plain_db)
    assert banded.status.sinr_db == pytest.approx(sinr_db(banded.samples[inner], s[inner]), abs=2)


@pytest.mark.parametrize("db", [24])
def test_with_bands_a_narrow_jammer_that_starts_leaves_no_mark(db):
    b = Bench(count=1 << 16)
    jammer = np.fft.ifft(np.fft.fft(b.noise()) * (abs(np.fft.fftfreq(b.count) - 0.25) < 0.01)) / 0.02**0.5
    x = b.hear(b.wave(12, 25, s := b.fm(1.0)), b.wave(-8, db, jammer * (b.time >= 16384)))
    y = beamform(x, b.array, LOOK, signal="constant-modulus", bands=16, snapshots=16384).samples
    plain = beamform(x, b.array, LOOK, bands=16, snapshots=16384).samples
    assert sinr_db(y[17000:-99], s[17000:-99]) > sinr_db(plain[17000:-99], s[17000:-99]) - 0.3


def test_it_goes_with_a_tracker():
    b = Bench(2, count=2 * K)
    x = b.hear(b.wave(12, 20, s := b.fm()), b.wave(-25, 20, b.noise())).astype(complex)
    tracker, refiner = (make(b.array, LOOK, snapshots=K) for make in (urglq.Tracker, urglq.ModulusRefiner.for_array))
    rows = [refiner(part, [tracker.update(urglq.sample_covariance(part)).weights])[0] for part in np.hsplit(x, 2)]
    assert sinr_db(output(x, np.array(rows)), s) > sinr_db(x, s) - 0.2
    with pytest.raises(urglq.SettingError, match="2048 samples of 2 channels"):
        refiner(x[:, :100], rows)


def test_the_most_channels_with_bands():
    b = Bench(64, count=4 * K)
    x = b.hear(b.wave(10.3, 0, s := b.fm()), b.wave(-30, 20, b.noise()))
    result = beamform(x, b.array, LOOK, method="smi", signal="constant-modulus", bands=2, snapshots=4 * K)
    assert sinr_db(result.samples[9:-9], s[9:-9]) > 17


@pytest.mark.parametrize(
    ("setting", "words"),
    [({"signal": "fm"}, "signal"), ({"snapshots": 64}, "snapshots .* 128"), ({"method": "power-inversion"}, "signal")],
)
def test_bad_settings_are_named(setting, words):
    with pytest.raises(urglq.SettingError, match=words):
        beamform(np.ones((4, K)), urglq.Array.ula(4), **HINT | setting)
