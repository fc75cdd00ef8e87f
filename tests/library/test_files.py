"""No writer loses a file that is not its own, or changes who may read one."""

import errno
import os
import stat

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.cli.output.files import array_output, sigmf_output
from gnuradio.urglq.files import OwnFile, replacing


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_plain(path, overwrite, meanwhile):
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(b"new")
        meanwhile()


def write_array(path, overwrite, meanwhile):
    with array_output(path, overwrite, (1,)) as append:
        append(np.ones(1, np.complex64))
        meanwhile()


def write_sigmf(path, overwrite, meanwhile):
    with sigmf_output(path, overwrite, 8) as (scratch, _):
        scratch.write_bytes(b"new")
        scratch.with_suffix(".sigmf-data").write_bytes(b"new")
        meanwhile()


WRITERS = {"x.txt": write_plain, "x.cf32": write_array, "x.sigmf-meta": write_sigmf, "x.sigmf-data": write_sigmf}


@pytest.fixture(params=["links", "no links"])
def file_system(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "as on a memory card")

    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
        monkeypatch.delattr(os, "chown")


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_appears_during_the_work_is_kept(name, file_system, tmp_path):
    with pytest.raises(urglq.SettingError, match=f"{name} exists"):
        WRITERS[name](tmp_path / name, False, lambda: (tmp_path / name).write_bytes(b"precious"))
    assert contents(tmp_path) == {name: b"precious"}


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
@pytest.mark.parametrize("name", WRITERS)
def test_a_replaced_file_keeps_its_permissions(name, mode, file_system, tmp_path):
    path = tmp_path / name
    path.write_bytes(b"old")
    path.chmod(mode)
    os.utime(path, (0, 0))
    WRITERS[name](path, True, lambda: None)
    assert mode_of(path) == mode and path.read_bytes() != b"old" and path.stat().st_mtime > 0
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", WRITERS)
def test_a_new_file_has_the_usual_permissions(name, file_system, tmp_path):
    (tmp_path / "usual").touch()
    WRITERS[name](tmp_path / name, False, lambda: None)
    assert mode_of(tmp_path / name) == mode_of(tmp_path / "usual") and not list(tmp_path.glob(".*"))


def test_a_private_file_is_private_while_it_is_written_and_a_link_to_it_stays(tmp_path):
    (tmp_path / "x").touch(0o600)
    (tmp_path / "link").symlink_to("x")
    with replacing(tmp_path / "link") as scratch:
        scratch.write_bytes(b"new")
        assert mode_of(scratch) == 0o600
    assert (tmp_path / "link").is_symlink() and (tmp_path / "x").read_bytes() == b"new"


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can give a file away")
def test_a_replaced_file_keeps_its_owner(tmp_path):
    (path := tmp_path / "x").touch()
    os.chown(path, 1234, 5678)
    write_plain(path, True, lambda: None)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_own_file_is_rewritten_until_someone_else_writes_there(overwrite, tmp_path):
    file = OwnFile(tmp_path / "x", overwrite)

    def write(text):
        with file.replacing() as scratch:
            scratch.write_text(text)

    write("first")
    write("second")
    assert file.path.read_text() == "second"
    file.path.write_text("theirs")  # the same file, and as long
    os.utime(file.path, (5, 5))
    with pytest.raises(urglq.SettingError, match="move it away"):
        write("third")
    file.path.rename(tmp_path / "kept")
    with pytest.raises(urglq.SettingError, match="exists"), file.replacing():
        file.path.write_text("made meanwhile")
    file.path.unlink()
    write("fourth")
    assert contents(tmp_path) == {"kept": b"theirs", "x": b"fourth"}
