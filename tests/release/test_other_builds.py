"""The native kernels on other CPUs, under qemu, and under the sanitizers."""

import itertools
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import urglq
from helpers import ROOT, line_samples
from newcomer import shell

pytestmark = [pytest.mark.timeout(1500), pytest.mark.skipif(platform.machine() != "x86_64", reason="an x86-64 host")]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1"]
ARM = ["-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_SYSTEM_PROCESSOR=aarch64", "-DEigen3_DIR=/usr/share/eigen3/cmake"]


def build(folder, *options):
    shell("cmake", "-S", ROOT, "-B", folder, "-DURGLQ_NATIVE=ON", *options)
    shell("cmake", "--build", folder)


@pytest.mark.parametrize(
    ("compiler", "options", "emulator"),
    [("aarch64-linux-gnu-g++", ARM, ["qemu-aarch64"]), ("g++", [], ["qemu-x86_64", "-cpu", "Nehalem"])],
    ids=["arm64", "x86-without-avx"],
)
@pytest.mark.parametrize("backend", ["numpy"], indirect=True)
def test_another_cpu_gives_numpys_results(tmp_path, backend, compiler, options, emulator):
    build(tmp_path, f"-DCMAKE_CXX_COMPILER={compiler}", "-DURGLQ_PYTHON=OFF", "-DURGLQ_WERROR=ON", *options)
    driver, source = tmp_path / "driver", ROOT / "tests/release/driver.cc"
    shell(compiler, "-static", "-I", ROOT / "include", source, tmp_path / "lib/liburglq.a", "-o", driver)
    for channels, snapshots, method in itertools.product((3, 4, 10, 17), (101, 1030), ("urglq", "urglq-refined")):
        x = line_samples(channels, [12, -30], [10, 30], 3 * snapshots, seed=channels)
        line = [*emulator, driver, *map(str, (channels, snapshots, 3, method, 10))]
        result = subprocess.run(line, input=x.tobytes(), capture_output=True, check=True, timeout=100)
        assert result.stderr == b"portable"
        doubles = np.frombuffer(result.stdout, complex, 3 * channels * (channels + 1))
        beam = np.frombuffer(result.stdout, np.complex64, offset=doubles.nbytes)
        covariances, weights = np.split(doubles, [3 * channels**2])
        rows = covariances.reshape(3, channels, -1), weights.reshape(3, -1), beam.reshape(3, -1)
        for window, covariance, w, y in zip(np.hsplit(x.astype(complex), 3), *rows, strict=True):
            np.testing.assert_allclose(covariance, window @ window.conj().T / snapshots, rtol=1e-5)
            expected = urglq.solve(covariance, urglq.Array.ula(channels), 10, None, snapshots, method).weights
            np.testing.assert_allclose(w, expected, atol=1e-5)
            np.testing.assert_allclose(y, w.conj() @ window, atol=1e-4)


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sanitized")
    build(folder, f"-DCMAKE_CXX_FLAGS={' '.join(SANITIZERS)}", "-DCMAKE_BUILD_TYPE=None")
    return folder


@pytest.mark.parametrize("path", ["portable", "avx2"])
def test_the_tracker_keeps_its_promises_under_the_sanitizers(sanitized, tmp_path, path):
    source, library = ROOT / "tests/release/tracker.cc", sanitized / "lib/liburglq.a"
    shell("g++", "-std=c++17", *SANITIZERS, "-I", ROOT / "include", source, library, "-o", tmp_path / "tracker")
    shell(tmp_path / "tracker", env=os.environ | {"URGLQ_CPU": path})


def test_the_native_tests_pass_under_the_sanitizers(sanitized):
    runtimes = [shell("g++", f"-print-file-name={name}").strip() for name in ("libasan.so", "libstdc++.so")]
    env = os.environ | {
        "PYTHONPATH": str(sanitized / "python"),
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python itself never frees some of its memory
    }
    where = shell(sys.executable, "-c", "from gnuradio.urglq import _native; print(_native.__file__)", env=env)
    assert where.startswith(str(sanitized))
    selection = "native or cpu_paths or extension_checks"
    shell(sys.executable, "-m", "pytest", "-q", "--timeout=900", "tests/library", "-k", selection, cwd=ROOT, env=env)
