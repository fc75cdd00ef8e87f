"""Members of a zip file, which both .npz files and some SigMF archives are."""

from __future__ import annotations

import zipfile
from functools import partial

from ..request import Request
from .regions import BLOCK_BYTES, Region

_LOCAL_HEADER = "<26xHH"  # ends with the lengths of the name and the extras that follow it


def zip_member(request: Request, whole: Region, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Region:
    """In place if it is not compressed."""
    with archive.open(entry) as stream:  # which also refuses an encrypted member
        if entry.compress_type != zipfile.ZIP_STORED:
            return request.spool(iter(partial(stream.read, BLOCK_BYTES), b""))
    return whole.part(entry.header_offset + 30 + sum(whole.unpack(_LOCAL_HEADER, entry.header_offset)), entry.file_size)
