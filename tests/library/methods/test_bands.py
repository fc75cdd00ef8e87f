"""Beams with sub-bands, judged by the samples that come out."""

import numpy as np
import pytest
from band_scenes import WIDE, received, sinrs_db
from gnuradio import urglq
from gnuradio.urglq.kernels.bands import measure_bands
from gnuradio.urglq.methods.band_spread import without_spread
from gnuradio.urglq.methods.band_status import join
from gnuradio.urglq.methods.bands import _SHARING_PERIOD, BandSolver
from gnuradio.urglq.methods.offline import beamform
from gnuradio.urglq.methods.settings import Settings
from gnuradio.urglq.methods.status import Doubt, Source, Status
from helpers import plane_waves

LINE, SKEWS = urglq.Array.ula(4), [0, 0.1, -0.1, 0.05]
WANTED, JAMMER = (12, 10, WIDE), (-25, 45, WIDE)
BEST_DB = 10 * np.log10(4 * 10 / 0.8)  # of four antennas with no jammer
BANDS = {"bands": 32, "snapshots": 16384}


def test_bands_null_a_jammer_on_skewed_channels(backend):
    x, wanted = received([WANTED, JAMMER], count=40000, skews=SKEWS)
    flat, banded = beamform(x, LINE, 10), beamform(x, LINE, 10, **BANDS)
    assert banded.samples.shape == flat.samples.shape == (40000,) and banded.weights.shape == (2, 32, 4)
    assert sinrs_db(banded.samples, wanted).mean() > BEST_DB - 1 > sinrs_db(flat.samples, wanted).mean()


def test_four_antennas_null_six_narrow_jammers_and_a_55_db_carrier():
    centres = zip((-25, 50, -30, 45, -20, 55), np.linspace(-0.35, 0.35, 6), strict=True)
    narrow = [(angle, 40, (centre - 0.01, centre + 0.01)) for angle, centre in centres]
    x, wanted = received([WANTED, *narrow, (-50, 55, (0.0078, 0.00783))])
    sinrs = sinrs_db(beamform(x, LINE, 10, bands=64, snapshots=32768).samples, wanted)
    assert sinrs.mean() > BEST_DB - 1 and sinrs.min() > BEST_DB - 3


def test_each_band_steers_at_its_own_frequency():
    x, wanted = received([(50, 10, WIDE), (-10, 40, WIDE)], 8, width=0.3)
    array = urglq.Array.ula(8).at_frequency(1e8)
    told, untold = (
        sinrs_db(beamform(x, array, 50, half_width=2, sample_rate=rate, **BANDS).samples, wanted)
        for rate in (3e7, None)
    )
    assert told.min() > BEST_DB + 3 - 1.5 > untold.min()


@pytest.mark.parametrize("method", urglq.METHODS)
def test_every_method_does_as_well_in_bands_on_like_channels(method):
    x, wanted = received([(10, -5, WIDE), (-25, 20, WIDE)], count=8192)
    flat, banded = (beamform(x, LINE, 10, method=method, interferers=[-25], bands=n, snapshots=8192) for n in (1, 4))
    assert sinrs_db(banded.samples, wanted).mean() > sinrs_db(flat.samples, wanted).mean() - 1
    assert len(banded.status.bands) == 4


def test_bands_and_windows_join_without_a_step():
    """One gain and phase for the whole stream must account for the beam, as a demodulator would have it."""
    x, wanted = received([(13, 30, WIDE), JAMMER], count=1 << 16)
    y, wanted = beamform(x, LINE, 10, **BANDS).samples[64:-64], wanted[64:-64]
    error = y / (np.vdot(wanted, y) / np.vdot(wanted, wanted)) - wanted
    assert 10 * np.log10(np.mean(abs(error) ** 2)) < -36 + 2  # the noise of four antennas is at -36 dB


@pytest.mark.parametrize("skews", [[0, 0.4], [0, 0.2, 0.4, 0.6]])
def test_a_signal_that_skew_turns_out_of_the_sector_is_kept(skews):
    x, wanted = received([(12, 10, WIDE), (-35, 30, WIDE)], len(skews), 1 << 16, skews)
    sinrs = sinrs_db(beamform(x, urglq.Array.ula(len(skews)), 10, **BANDS).samples, wanted)
    assert sinrs.min() > BEST_DB + 10 * np.log10(len(skews) / 4) - 2


def test_no_band_follows_a_jammer_that_skew_turns_into_the_sector():
    x, _ = received([(10, 10, (-0.1, 0.1)), (-25, 30, WIDE)], 2, 1 << 16, [0, 0.8])
    assert np.var(beamform(x, urglq.Array.ula(2), 10, **BANDS).samples[64:-64]) < 10 + 5


@pytest.mark.parametrize("frequency", [0, 0.2])
def test_a_carrier_does_not_send_the_empty_bands_astray(frequency):
    x, _ = received([(-55, 30, (-0.5, 0.5))], count=1 << 16)
    x += 2 * plane_waves(4, [8]) * np.exp(2j * np.pi * frequency * np.arange(1 << 16))
    result = beamform(x, LINE, 8, bands=64, snapshots=32768)
    empty = abs(np.fft.fftfreq(64) - frequency) > 1.8 / 64
    assert np.linalg.norm(result.weights[:, empty], axis=2).max() ** 2 < 0.3  # delay-and-sum has 0.25
    assert result.status.sinr_db == pytest.approx(12, abs=1)


@pytest.mark.parametrize(("gain", "offset", "cause"), [(0, 0, "dead-channel"), (-1, 0, "channel-fault"), (1, 10, None)])
def test_bands_ride_out_a_faulty_channel(gain, offset, cause):
    x, wanted = received([WANTED, JAMMER], 6, skews=[*SKEWS, 0, 0])
    x[2] = gain * x[2] + offset
    result = beamform(x, urglq.Array.ula(6), 10, **BANDS)
    assert sinrs_db(result.samples, wanted).min() > BEST_DB - 1.5 and abs(result.samples.mean()) < 0.1
    assert not cause or (cause, 2) in [(doubt.cause, doubt.channel) for doubt in result.status.doubts]


def test_two_beams_each_keep_their_own_signal():
    x, _ = received([WANTED, (-25, 20, WIDE)], skews=SKEWS)
    solver = BandSolver("urglq-refined", Settings(LINE, **BANDS), [(10, None), (-25, None)])
    weights, _ = solver(*measure_bands(list(x), 16384, 32)[:2])
    gains = abs(weights[-1, :, 0].conj() @ plane_waves(4, [12, -25]))
    np.testing.assert_allclose(gains, np.eye(2), atol=0.1)
    statuses = [solver.status(weights[-1], beam) for beam in (0, 1)]
    angles = [source.angle for status in statuses for source in status.sources if source.wanted]
    assert angles == pytest.approx([12, -25], abs=3)


def test_a_look_that_moves_leaves_all_bands_in_one_phase():
    """Else a signal that drifts into the next band, as a satellite's does, would meet a step."""
    solver = BandSolver("urglq-refined", Settings(LINE, 0, snapshots=8192, bands=8))
    for look in range(0, 21, 2):
        x, _ = received([(look, 10, (-0.1, 0.1))], count=8192, seed=look)
        solver.change("urglq-refined", Settings(LINE, look, snapshots=8192, bands=8))
        gains = solver(*measure_bands(list(x), 8192, 8)[:2])[0][0].conj() @ plane_waves(4, [look])
        assert abs(gains / gains[0] - 1).max() < 0.1


def test_the_spread_goes_but_a_neighbours_source_takes_nothing_away(backend):
    x, _ = received([JAMMER], count=1 << 16, skews=SKEWS)
    spread = measure_bands(list(x), 1 << 16, 64).covariances[0]
    before, after = (np.linalg.eigvalsh(each)[:20] for each in (spread, without_spread(spread, 1000)))
    assert before[:, -2].min() > 2 and after[:, -2].max() < 1.6 and after[:, 0].min() > 0.75
    x, _ = received([(angle, -8, (k / 64, k / 64 + 0.002)) for angle, k in ((30, 9), (-30, 11))], count=1 << 16)
    narrow = measure_bands(list(x), 1 << 16, 64).covariances[0]
    assert np.linalg.eigvalsh(without_spread(narrow, 1000)).min() > 0.75
    assert without_spread(narrow, 15) is narrow


def test_equally_strong_stations_in_neighbouring_bands_are_not_taken_for_spread(backend):
    responses = plane_waves(4, np.resize([-40, 0, 40, 65], 16)).T
    covariances = 1000 * responses[:, :, None] * responses[:, None].conj() + np.eye(4)
    np.testing.assert_array_equal(without_spread(covariances, 1000), covariances)


def test_no_antenna_is_spent_on_the_spread():
    x, _ = received([JAMMER], count=1 << 16, skews=[0.1, -0.03, -0.08, 0.08])  # which turn it toward the look
    weights = beamform(x, LINE, 10, method="smi", bands=64, snapshots=1 << 16).weights[0, :20]
    spread = measure_bands(list(x), 1 << 16, 64).covariances[0, :20]
    wasteful = [urglq.solve(each, LINE, 10, method="smi").weights for each in spread]
    assert np.linalg.norm(weights) ** 2 < 0.9 * np.linalg.norm(wasteful) ** 2


def test_the_bands_confer_often_at_first_and_then_now_and_then(monkeypatch):
    solver, windows = BandSolver("urglq-refined", Settings(LINE, 10, bands=2)), []
    monkeypatch.setattr(solver, "_confer", lambda weights: windows.append(window))
    for window in range(1, 3 * _SHARING_PERIOD + 2):
        solver(np.array([[np.eye(4), np.eye(4) * (window % 2)]]))  # one silent band must not stop the others
    assert windows == [*(2**power for power in range(_SHARING_PERIOD.bit_length() + 1)), 3 * _SHARING_PERIOD]


def test_the_samples_after_the_last_window_take_its_weights():
    x = np.hstack([received([WANTED, (angle, 40, WIDE)], count=n)[0] for angle, n in ((-25, 4096), (45, 6000))])
    assert np.var(beamform(x, LINE, 10, bands=4).samples[8192:-4]) < 12


def test_what_only_chance_finds_in_many_bands_does_not_add_up():
    silent = Status((Source(-50, 0.01, False),), 1, -15, True)
    status = join([Status((Source(0, 2, True),), 1, 0, True), *[silent] * 63], np.ones(64))
    assert status.sinr_db == pytest.approx(-21, abs=0.2) and [each.angle for each in status.sources] == [0]


def test_weights_do_not_depend_on_how_windows_are_batched_and_forget_starts_afresh():
    covariances, means, *_ = measure_bands(list(received([WANTED, JAMMER], skews=SKEWS)[0]), 8192, 8)
    solver = BandSolver("urglq-refined", Settings(LINE, 10, snapshots=8192, bands=8))
    together = solver(covariances, means)[0]
    solver.forget()
    assert solver.status(together[0]) is None
    apart = [solver(covariances[k : k + 1], means[k : k + 1])[0][0] for k in range(4)]
    np.testing.assert_array_equal(apart, together)


@pytest.mark.parametrize("band", [WIDE, (0.1, 0.2)])
def test_the_status_covers_the_whole_band(band):
    x, wanted = received([(12, 5, band), JAMMER])
    result = beamform(x, LINE, 10, **BANDS)
    y, wanted, status = result.samples[64:-64], wanted[64:-64], result.status
    signal = wanted * np.vdot(wanted, y) / np.vdot(wanted, wanted)
    assert status.sinr_db == pytest.approx(10 * np.log10(np.var(signal) / np.var(y - signal)), abs=1)
    assert status.model_fits and not status.doubts and status.noise_power == pytest.approx(1, abs=0.15)
    jammer, ours = status.sources
    assert (jammer.angle, ours.angle, jammer.wanted, ours.wanted) == pytest.approx((-25, 12, False, True), abs=0.9)
    assert 10 * np.log10([jammer.power, ours.power]) == pytest.approx([45, 5], abs=0.5)
    assert jammer.gain_db < -40 and abs(ours.gain_db) < 1
    assert status.bands[5].sinr_db > 10 and status.bands[16].sinr_db < -5


def test_a_doubt_counts_by_the_wanted_signal_in_its_bands():
    def band(sinr_db, cause=None):
        sources = (Source(0, 9, True),) * (sinr_db > 0)
        return Status(sources, 1, sinr_db, not cause, (Doubt(cause, "why"),) if cause else ())

    def causes(*bands):
        status = join(bands, np.array([1 + 10 ** (each.sinr_db / 10) if each else 0 for each in bands]))
        return status.model_fits, [doubt.cause for doubt in status.doubts]

    assert causes(band(10), None, *[band(-15, "multipath")] * 6) == (True, [])
    assert causes(band(10, "multipath"), *[band(-15)] * 7) == (False, ["multipath"])
    assert causes(band(10), *[band(-15, "dc-offset")] * 2) == (True, ["dc-offset"])
    assert causes(*[band(10)] * 7, band(10, "few-samples"), *[band(10, "multipath")] * 2) == (False, ["multipath"])


@pytest.mark.parametrize("bands", [1, 8])
def test_beamform_reports_bad_windows_and_goes_on(backend, bands):
    x, wanted = received([WANTED, (-25, 30, WIDE)], count=16384)
    x[1, 100], x[:, 8192:12288] = np.nan, 0
    with pytest.warns(urglq.UrglqWarning) as heard:
        result = beamform(x, LINE, 10, bands=bands)
    assert [str(each.message)[:9] for each in heard] == ["2 windows", "1 samples"]
    np.testing.assert_array_equal(result.weights[[0, 2]], result.weights[[1, 1]])
    assert sinrs_db(result.samples[:8192], wanted[:8192]).mean() > BEST_DB - 1.5
    with pytest.raises(urglq.DataError, match="every window"):
        beamform(0 * x, LINE, bands=bands)
    for wrong in x[:3], x[:, :4095], x[0]:
        with pytest.raises(urglq.SettingError, match="samples must be 4 channels"):
            beamform(wrong, LINE, bands=bands)
