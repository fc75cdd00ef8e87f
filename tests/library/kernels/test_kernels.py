"""Each backend and each CPU path against double-precision NumPy."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq import kernels
from helpers import gaussian, line_samples, plane_waves, python


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5, 6, 7, 9, 10, 13, 33, 64])
def test_kernels_match_numpy(backend, channels):
    rng = np.random.default_rng(channels)
    for snapshots, start in ((1, 0), (7, 1), (30, 0), (513, 3), (1100, 1)):
        x = gaussian(rng, channels, start + 3 * snapshots - 1).astype(np.complex64)[:, start:]
        exact = x.astype(complex)
        windows = [exact[:, n * snapshots : (n + 1) * snapshots] for n in range(3)]
        expected = [window @ window.conj().T / snapshots for window in windows[:2]]
        np.testing.assert_allclose(kernels.covariances(list(x), snapshots), expected, atol=2e-6)
        w, out = gaussian(rng, 3, channels).astype(np.complex64), np.empty(x.shape[1], np.complex64)
        assert kernels.apply_weights(list(x), w, snapshots, out) == 0
        np.testing.assert_allclose(out, np.concatenate(list(map(np.matmul, w.conj(), windows))), atol=3e-5)


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7, 10])
@pytest.mark.parametrize("snapshots", [1, 37, 600, 2100])
def test_kernels_find_the_means_and_the_rails(backend, channels, snapshots):
    rng = np.random.default_rng(snapshots)
    values = (rng.normal(size=(channels, 2, 2 * snapshots)) + rng.normal(size=(channels, 2, 1))).clip(-1, 0.99)
    values = values.astype(np.float32)
    got = kernels.measure(list(values.view(np.complex64).reshape(channels, -1)), snapshots)
    np.testing.assert_allclose(got.means.T, values.astype(float).view(complex).mean(axis=2), atol=1e-6)
    assert got.examined == {1: 2, 37: 74, 600: 128, 2100: 262}[snapshots]
    for channel, window in np.ndindex(channels, 2):
        levels, counts = np.unique(values[channel, window, : got.examined], return_counts=True)
        assert got.extremes[window, channel].tolist() == [*levels[[0, -1]], *counts[[0, -1]]]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_kernels_on_samples_that_are_not_finite(backend, bad):
    x, out = np.ones((3, 100), np.complex64), np.empty(100, np.complex64)
    x[1, [4, 49]] = bad
    assert np.isfinite(kernels.covariances(list(x), 50)).all(axis=(1, 2)).tolist() == [False, True]
    assert kernels.apply_weights(list(x), np.ones((2, 3), np.complex64), 50, out) == 2
    np.testing.assert_array_equal(out, np.where(np.isfinite(x[1]), 3, 0))


def test_kernels_keep_the_noise_under_a_60_db_jammer_over_a_million_samples(backend):
    x = line_samples(4, [10, -30], [0, 60], 2**20)
    got, exact = urglq.sample_covariance(x), urglq.sample_covariance(x.astype(complex))
    np.testing.assert_allclose(np.linalg.eigvalsh(got), np.linalg.eigvalsh(exact), rtol=0.01)
    w = urglq.solve(got, urglq.Array.ula(4), 10, [-30], 2**20, "smi").weights
    assert abs(w.conj() @ plane_waves(4, [-30])) ** 2 < 1e-8


@pytest.mark.parametrize("level", [1e-30, 1e-21, 1e25])
def test_sample_covariance_at_levels_that_single_precision_cannot_square(backend, level):
    x = line_samples(3, [10], [10], 100) * np.float32(level)
    np.testing.assert_allclose(urglq.sample_covariance(x), urglq.sample_covariance(x.astype(complex)), rtol=1e-5)


@pytest.mark.parametrize("path", ["portable", "avx2"])
def test_the_lesser_cpu_paths_pass_too(path):
    result = python(
        "-m", "pytest", "-q", __file__, "-k", "native", "-o", "python_functions=test_kernels_", env={"URGLQ_CPU": path}
    )
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("value", [1e-30, -1j, np.nan])
def test_kernels_find_the_one_sample_of_a_gap_that_is_not_zero(backend, value):
    spans = [(3, 4), (10, 10), (20, 150)]
    for place in range(160):
        x = np.zeros((2, 160), np.complex64)
        x[:, 100:120:3], x[place % 2, place] = complex(-0.0, 0.0), value
        assert kernels.are_zero(list(x), spans) == (place != 3 and not 20 <= place < 150)


def test_the_extension_checks_its_buffers():
    from gnuradio.urglq import _native

    good, out = np.ones(8, np.complex64), kernels.Measures.empty(1, 2, 8)[:3]
    for streams in ([good, good[:4]], [good, good.real.copy()], [good, np.ones(16, np.complex64)[::2]], []):
        with pytest.raises((ValueError, TypeError)):
            _native.measure(streams, 8, 1, *out)
    with pytest.raises(ValueError, match="too short"):
        _native.apply_weights([good, good], good[:2], 4, good.copy())
    with pytest.raises(ValueError, match="too short"):
        _native.are_zero([good], [(4, 9)])


@pytest.mark.parametrize("extension", [None, b"not a library"])
def test_without_a_working_extension_it_runs_on_numpy_and_says_so_once(tmp_path, extension):
    package = tmp_path / "gnuradio" / "urglq"
    shutil.copytree(
        Path(urglq.__file__).parent, package, ignore=shutil.ignore_patterns("*.so"), ignore_dangling_symlinks=True
    )
    if extension:
        (package / "_native.so").write_bytes(extension)
    program = (
        "from gnuradio import urglq as u\nfor _ in 'ab': u.solve([[2, 1], [1, 2]], u.Array.ula(2))\nprint(u.backend())"
    )
    result = python("-c", program, env={"PYTHONPATH": str(tmp_path), "URGLQ_BACKEND": ""})
    assert result.stdout.strip() == "numpy" and result.stderr.count("running on NumPy") == 1
    insisting = python("-c", program, env={"PYTHONPATH": str(tmp_path), "URGLQ_BACKEND": "native"})
    assert "URGLQ_BACKEND is native, but" in insisting.stderr
