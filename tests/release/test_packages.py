"""Every way of installing. These compile the kernels, and pip needs its index."""

import re
import shutil

import pytest
from newcomer import GNU_RADIO_PYTHON, shell, use_installation

pytestmark = pytest.mark.timeout(1500)


def environment(folder, *options):
    shell(GNU_RADIO_PYTHON, "-m", "venv", *options, folder)
    return folder / "bin/python"


def numpy_version(interpreter):
    return shell(interpreter, "-c", "import numpy; print(numpy.__version__)")


def use_native(prefix):
    use_installation(prefix, "native")
    assert list(prefix.rglob("gnuradio/urglq/_native_packets*.so"))


def pip_installs(package, folder):
    interpreter = environment(folder, "--system-site-packages")
    shell(interpreter, "-m", "pip", "install", package)
    assert numpy_version(interpreter) == numpy_version(GNU_RADIO_PYTHON)
    use_native(folder)


def build(clone, kind):
    builder = environment(clone.with_name("builder"))
    shell(builder, "-m", "pip", "install", "build")
    shell(builder, "-m", "build", f"--{kind}", clone)
    (package,) = (clone / "dist").iterdir()
    return package


def test_run_install_serves_python_and_cpp_and_uninstalls_cleanly(clone, tmp_path):
    prefix, program = tmp_path / "prefix", tmp_path / "program"
    assert "export PYTHONPATH=" in shell(clone / "run", "install", prefix)
    away = clone.rename(tmp_path / "away")
    use_native(prefix)
    shell("cmake", "-S", prefix / "share/gnuradio/examples/urglq/cpp", "-B", program, f"-DCMAKE_PREFIX_PATH={prefix}")
    shell("cmake", "--build", program)
    before, after = map(float, re.findall(r"(\S+) dB", shell(program / "beamform")))
    assert before < -29 and after > 20
    away.rename(clone)
    shell(clone / "run", "uninstall")
    assert not prefix.exists()


def test_the_wheel_works_with_and_without_gnu_radio(clone, tmp_path):
    wheel = build(clone, "wheel")
    shutil.rmtree(clone / "python")
    pip_installs(wheel, tmp_path / "with")
    alone = environment(tmp_path / "without")
    shell(alone, "-m", "pip", "install", wheel)
    shell(alone.with_name("urglq"), "study", "--quick", cwd=tmp_path)
    assert list(tmp_path.glob("*/*.csv"))
    with pytest.raises(AssertionError, match="blocks need GNU Radio"):
        shell(alone, "-c", "from gnuradio import urglq; urglq.beamformer")


def test_the_sdist(clone, tmp_path):
    pip_installs(build(clone, "sdist"), tmp_path / "environment")


def test_a_git_url(clone, tmp_path):
    pip_installs(f"git+{clone.as_uri()}", tmp_path / "environment")


def test_the_debian_package(clone, tmp_path):
    """Unpacked, not installed: a test does not change the machine."""
    shell(clone / "run", "deb")
    (package,) = (clone / "dist").glob("*.deb")
    assert "gnuradio" in shell("dpkg-deb", "--field", package, "Depends")
    shell("dpkg-deb", "--extract", package, tmp_path / "root")
    use_native(tmp_path / "root/usr")
