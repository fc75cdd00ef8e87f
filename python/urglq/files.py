"""Writing files without losing what the user already has."""

from __future__ import annotations

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import SettingError

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse a path that is taken, unless the user asked to replace it."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise SettingError(f"{target} is a folder; give a file name")
    if not target.parent.is_dir():
        raise SettingError(f"the folder {target.parent} does not exist")
    if target.is_file() and not overwrite:
        raise SettingError(f"{target} exists; choose another name, or set overwrite (--overwrite)")
    return target


@contextmanager
def replacing(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the body succeeds. Errors name `path`, not the scratch.

    A replaced file keeps its permissions. Without `overwrite`, a file that has appeared by then is refused.
    """
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a device or a pipe is written to, not replaced
        yield target
        return
    target = target.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)  # private until it has the old file's mode
        yield scratch
        with scratch.open("r+b") as written:  # Windows flushes only what is open for writing
            os.fsync(written.fileno())
        put_in_place(scratch, target, overwrite)
    except OSError as error:
        if str(error.filename) == str(scratch) or (error.filename is None and error.errno in _NO_ROOM):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


def put_in_place(scratch: Path, target: Path, overwrite: bool) -> None:
    """Rename `scratch` to `target`, which is no link and is on the same file system."""
    try:
        os.link(scratch, target)  # unlike a rename, it fails if the name is taken
    except OSError:  # which it is, or the file system has no links
        if check_writable(target, overwrite).exists():
            _copy_permissions(target, scratch)
        scratch.replace(target)
    else:
        scratch.unlink()


class OwnFile:
    """A file that is written more than once, and only while it is as its writer left it.

    `overwrite` covers what is at the path before the first write. A file put there later is never replaced.
    """

    def __init__(self, path: PathLike, overwrite: bool) -> None:
        self.path = check_writable(path, overwrite).absolute()
        self._overwrite = overwrite
        self._stamp: tuple[int, ...] | None = None

    def is_intact(self) -> bool:
        return bool(self._stamp) and self._stamp == _stamp(self.path)

    def check_free(self) -> None:
        """Refuse unless a new file may be made here."""
        if self._stamp is not None and self.path.is_file():
            raise SettingError(f"{self.path} exists, but not as it was last written; move it away to start afresh")
        check_writable(self.path, self._overwrite)

    def claim(self) -> None:
        """Call after each write."""
        self._stamp, self._overwrite = _stamp(self.path), False

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """As the function of that name."""
        if not (is_intact := self.is_intact()):
            self.check_free()
        with replacing(self.path, is_intact or self._overwrite) as scratch:
            yield scratch
        self.claim()


def _stamp(path: Path) -> tuple[int, ...]:
    """The number of a deleted file is soon given to another, so its size and time count too."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    contents = (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else ()
    return status.st_dev, status.st_ino, *contents


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # the group may be allowed where the owner is not
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    with suppress(OSError):  # some file systems have no permissions to set
        shutil.copystat(old, new)  # access lists too
        os.utime(new)
