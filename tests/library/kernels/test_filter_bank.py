"""The filter bank, against scipy's transforms and direct convolution."""

import itertools

import numpy as np
import pytest
import scipy.signal
from gnuradio import urglq
from gnuradio.urglq import kernels
from gnuradio.urglq.kernels import bands as bank
from helpers import gaussian

ALL_BANDS = [2**n for n in range(1, 11)]


def noise(seed, *shape):
    return gaussian(np.random.default_rng(seed), *shape).astype(np.complex64)


def filtered(x, rows, snapshots, cuts=(), threads=1):
    engine, parts = bank.BandFilter(len(x), rows.shape[-2], snapshots), []
    for start, stop in itertools.pairwise([0, *cuts, x.shape[1]]):
        parts.append(engine.push(list(x[:, start:stop]), rows[start // snapshots :], threads))
        assert engine.waiting == stop - sum(part.shape[-1] for part in parts) <= engine.longest_delay
        assert stop % snapshots or engine.waiting == min(stop, engine.delay)
    return np.concatenate([part for part in [*parts, engine.flush()] if part.size], axis=-1)


def db(error, reference=1):
    return 10 * np.log10(np.mean(abs(error) ** 2) / np.mean(abs(reference) ** 2) + 1e-300)


@pytest.mark.parametrize(
    ("bands", "channels", "snapshots"), [(2, 3, 1501), (4, 2, 64), (16, 7, 9000), (64, 4, 40000), (1024, 2, 17000)]
)
def test_kernels_measure_each_band_as_a_short_time_transform_does(backend, bands, channels, snapshots):
    x = (noise(bands, channels, 2 * snapshots + 6) + noise(0, channels, 1))[:, 1:]
    got = bank.measure_bands(list(x), snapshots, bands)
    g = scipy.signal.get_window(("kaiser", 11), 2 * bands) * (np.arange(2 * bands) > 0)
    for window in range(2):
        frames = np.lib.stride_tricks.sliding_window_view(x[:, window * snapshots :][:, :snapshots], 2 * bands, axis=1)
        z = np.fft.fft(frames[:, ::bands] * g / np.linalg.norm(g))[..., ::2].transpose(2, 0, 1)
        expected = z @ z.conj().swapaxes(1, 2) / z.shape[2]
        np.testing.assert_allclose(got.covariances[window], expected, rtol=1e-4, atol=1e-4)
        near_zero = abs(np.fft.fftfreq(bands, 1 / bands)) < 2
        np.testing.assert_allclose(got.means[window], z.mean(axis=2) * near_zero[:, None], atol=1e-4)
    np.testing.assert_array_equal(got.extremes, kernels.measure(list(x), snapshots).extremes)


@pytest.mark.parametrize("bands", [4, 64])
def test_independent_samples_is_what_the_scatter_of_noise_shows(bands):
    powers = bank.measure_bands(list(noise(1, 2, 1 << 18)), 16 * bands, bands).covariances[..., 0, 0].real
    assert powers.mean() == pytest.approx(1, abs=0.01)
    assert 1 / powers.var() == pytest.approx(bank.independent_samples(16 * bands, bands), rel=0.03)


@pytest.mark.parametrize("bands", ALL_BANDS)
def test_equal_weights_give_the_input_back(backend, bands):
    x, w = noise(bands, 3, 40 * bands + 1001), noise(1, 3)
    y = filtered(x, np.broadcast_to(w, (99, bands, 3)), 16 * bands + 7)
    assert db(y - w.conj() @ x, w.conj() @ x) < -120


@pytest.mark.parametrize(("bands", "snapshots"), [(2, 40), (8, 2024), (64, 3000), (256, 4096)])
def test_kernels_filter_as_convolution_does_however_the_input_is_cut(backend, bands, snapshots):
    rng = np.random.default_rng(bands)
    x, rows = noise(2, 3, 3 * snapshots + bands // 2), noise(3, 4, 2, bands, 3)
    y = filtered(x, rows, snapshots)
    for window, beam in np.ndindex(4, 2):
        taps, part = bank.band_taps(rows[window, beam]), slice(window * snapshots, (window + 1) * snapshots)
        expected = sum(np.convolve(each, h, "same") for each, h in zip(x, taps, strict=True))
        np.testing.assert_allclose(y[beam, part], expected[part], atol=1e-5)
    np.testing.assert_array_equal(filtered(x, rows[:, 1], snapshots), y[1])
    for cuts in ([snapshots, snapshots, 3 * snapshots], sorted(rng.integers(1, x.shape[1], 30)), range(1, 100)):
        np.testing.assert_array_equal(filtered(x, rows, snapshots, cuts), y)


@pytest.mark.parametrize("place", [0, 895, 896, 959, 960, 2047, 8191, 8255, 16383])
def test_kernels_that_skip_silence_still_hear_one_sample_in_it(backend, place):
    x, rows = np.zeros((4, 16384), np.complex64), noise(3, 1, 64, 4)
    x[0], x[3, place] = -0.0, 1j
    y = filtered(x, rows, 16384)
    np.testing.assert_allclose(y, np.convolve(x[3], bank.band_taps(rows[0])[3], "same"), atol=1e-6)
    assert filtered(x, rows, 16384, range(700, 16000, 700)).tobytes() == y.tobytes()
    g = bank.taper(64)
    heard = sum(g[place - start] ** 2 for start in range(0, 16384 - 64, 64) if 0 <= place - start < 128)
    powers = bank.measure_bands(list(x), 16384, 64).covariances[0, :, 3, 3]
    np.testing.assert_allclose(powers, heard / (g @ g) / 255, rtol=1e-4)


def test_a_flush_starts_afresh(backend):
    x, rows, engine = noise(4, 2, 700), noise(5, 2, 16, 2), bank.BandFilter(2, 16, 512)
    assert len(engine.flush()) == 0
    first, second = (np.append(engine.push(list(x), rows), engine.flush()) for _ in range(2))
    assert len(first) == 700 and np.array_equal(first, second)


@pytest.mark.parametrize("offset", [0, 0.25, 0.5])
def test_a_carrier_reaches_only_the_bands_beside_it(backend, offset):
    x = np.exp(2j * np.pi * (10 + offset) / 64 * np.arange(8192)).astype(np.complex64)[None]
    far = abs(np.arange(64) - 10 - offset) > 1.8
    powers = bank.measure_bands(list(x), 8192, 64).covariances[0, :, 0, 0].real
    assert powers.argmax() in (10, 11) and powers[far].max() < 1e-8 * 64
    for phases in (np.zeros(64), np.pi * np.arange(64), np.random.default_rng(0).uniform(0, 7, 64)):
        assert db(filtered(x, (far * np.exp(1j * phases))[None, :, None], 8192)[64:-64]) < -68


def test_ideal_band_weights_null_a_skewed_jammer_and_leave_wide_qpsk_whole(backend):
    """The weights differ from band to band and from window to window, and each passes the signal with gain 1."""
    rng, count, bands = np.random.default_rng(6), 1 << 14, 64
    skews = rng.normal(0, 0.1, 4)

    def response(angle, f):
        return np.exp(1j * np.pi * (np.arange(4) * np.sin(np.radians(angle)) - 2 * np.outer(f, skews)))

    def heard(angle, waveform):
        f = np.fft.fftfreq(count)
        return np.fft.ifft(response(angle, f).T * np.fft.fft(waveform) * (abs(f) < 0.45)).astype(np.complex64)

    qpsk = scipy.signal.resample(1j ** rng.integers(0, 4, count * 3 // 4), count)
    rows = []
    for other in (30, 45, 60, -60):
        columns = np.stack([response(angle, np.fft.fftfreq(bands)) for angle in (5, -35, other)], axis=2)
        rows.append(np.linalg.pinv(columns)[:, 0].conj())
    signal, jammer = (filtered(x, np.array(rows), 4096)[64:-64] for x in (heard(5, qpsk), heard(-35, noise(7, count))))
    assert db(signal - qpsk[64:-64]) < -60 and abs(signal - qpsk[64:-64]).max() < 0.01
    assert db(jammer) < -60


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
def test_kernels_leave_out_only_the_instant_that_is_not_finite(backend, bad):
    x, rows, engine = noise(8, 2, 4096), 9 * noise(9, 2, 16, 2), bank.BandFilter(2, 16, 2048)
    x[:, [990, 1500]] = 0
    expected = filtered(x, rows, 2048)
    x[:, [990, 1500]] = [[1], [bad]]
    np.testing.assert_allclose(np.append(engine.push(list(x), rows), engine.flush()), expected, atol=1e-4)
    assert engine.zeroed == 2
    assert np.isfinite(bank.measure_bands(list(x), 2048, 16).covariances[1]).all()
    assert not filtered(x, rows * np.nan, 2048).any()


def test_threads_change_nothing():
    x, rows = noise(10, 4, 1 << 17), noise(11, 2, 64, 4)
    one = bank.measure_bands(list(x), 1 << 16, 64).covariances, filtered(x, rows, 1 << 16)
    for threads in (2, 3, 7):
        np.testing.assert_array_equal(bank.measure_bands(list(x), 1 << 16, 64, threads).covariances, one[0])
        np.testing.assert_array_equal(filtered(x, rows, 1 << 16, threads=threads), one[1])


@pytest.mark.parametrize("bands", [0, 3, 48, 2048, 2.5, "64", None])
def test_bands_must_be_a_power_of_two(bands):
    with pytest.raises(urglq.SettingError, match=r"bands must be .* 1024"):
        bank.check_bands(bands, 1 << 20, 4)


@pytest.mark.parametrize(("channels", "least"), [(4, 1024), (16, 2112)])
def test_too_few_snapshots_is_an_error_that_says_how_many_would_do(channels, least):
    with pytest.raises(urglq.SettingError, match=f"snapshots must be at least {least} .* 65536 would do"):
        bank.check_bands(64, least - 1, channels)
    assert bank.check_bands(64, least, channels) == 64 and bank.check_bands(1, 1, channels) == 1
