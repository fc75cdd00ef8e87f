"""The packets' extension, fuzzed under the sanitizers, and built for systems that lack some calls."""

import os
import shutil
import sys

import pytest
from gnuradio.urglq import _native
from helpers import ROOT
from newcomer import shell

pytestmark = pytest.mark.timeout(1500)
TESTS = [f"tests/library/packets/test_packet_{name}.py" for name in ("twins", "inbox", "fuzz", "ports")]


def build(folder, flags, *options):
    """Only the packets' extension is compiled; the kernels are this checkout's. Gives the environment that finds it."""
    options = (
        "-DURGLQ_NATIVE=ON",
        "-DURGLQ_WERROR=ON",
        "-DCMAKE_BUILD_TYPE=None",
        f"-DCMAKE_CXX_FLAGS={flags}",
        *options,
    )
    shell("cmake", "-S", ROOT, "-B", folder, *options)
    shell("cmake", "--build", folder, "--target", "_native_packets")
    shutil.copy(_native.__file__, folder / "python/gnuradio/urglq")
    return os.environ | {"PYTHONPATH": str(folder / "python"), "URGLQ_BACKEND": "native"}


def ask(expression, env):
    return shell(
        sys.executable, "-c", f"from gnuradio.urglq import _native_packets as it; print({expression})", env=env
    )


def run_tests(env, *arguments):
    shell(sys.executable, "-m", "pytest", "-qsx", "--timeout=900", *arguments, cwd=ROOT, env=env)


def test_fuzzed_packets_under_the_sanitizers(tmp_path):
    checks = "address,undefined,float-cast-overflow"
    env = build(tmp_path, f"-fsanitize={checks} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS")
    runtimes = [shell("g++", f"-print-file-name={name}").strip() for name in ("libasan.so", "libstdc++.so")]
    env = {"URGLQ_FUZZ_ROUNDS": "100"} | env | {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": "detect_leaks=0"}
    assert ask("it.__file__", env).startswith(str(tmp_path))
    run_tests(env, *TESTS, "-k", "not numpy")


@pytest.mark.parametrize("missing", ["RECVMMSG", "SOCKETS"])
def test_a_system_without(tmp_path, missing):
    env = build(tmp_path, "", f"-DURGLQ_HAS_{missing}=0")
    (library,) = tmp_path.glob("python/gnuradio/urglq/_native_packets*")
    assert "recvmmsg" not in shell("nm", "-D", library)
    assert ask("hasattr(it, 'Inbox')", env).strip() == str(missing != "SOCKETS")
    run_tests(env, TESTS[1], "-k", "not numpy" + " and not native_path" * (missing == "SOCKETS"))


def test_it_compiles_for_arm(tmp_path):
    sources = [path for path in (ROOT / "lib/packets").glob("*.cc") if path.name != "binding.cc"]
    shell("aarch64-linux-gnu-g++", "-std=c++17", "-Wall", "-Wextra", "-Werror", "-c", *sources, cwd=tmp_path)
    assert len(list(tmp_path.glob("*.o"))) == len(sources) > 0
