"""SigMF: a pair of files, a collection of pairs, or an archive of either."""

from __future__ import annotations

import lzma
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import MAX_CHANNELS, DataError
from ..recording import Recording, side_by_side
from ..request import Request, natural_order, sibling, some_of, suffix_of
from ..sigmf_geometry import ELEMENTS
from ..sigmf_metadata import ARCHIVE, COLLECTION, DATA, META, load_json, pair_of
from ..storage.regions import BLOCK_BYTES, Region
from ..storage.zipped import zip_member
from . import raw
from .sigmf_dataset import check_hash, read_dataset

Finder = Callable[[str], Region]  # from the name of a file in the same folder or archive


def recognises(path: Path, head: bytes) -> bool:
    return suffix_of(path) in (META, DATA, COLLECTION) or _is_archive(path) or _is_named_by_metadata(path)


def read(request: Request) -> Recording:
    path = request.path
    if _is_archive(path):
        return _read_archive(request)

    def find(name: str) -> Region:
        return request.open(sibling(path, PurePosixPath(name).name))

    if suffix_of(path) == COLLECTION:
        return _read_collection(request, request.open(), find)
    if suffix_of(path) != META and not sibling(path, path.stem + META).exists():
        if request.sample_type:
            return raw.read(request)
        raise request.ambiguous(
            f"{path.stem + META} is missing", "sample_type", "and channels (--channels) to read it as raw samples"
        )
    return _read_pair(request, path.stem, find)


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(tuple(ARCHIVE + packing for packing in ("", ".gz", ".xz", ".zip", ".tar")))


def _is_named_by_metadata(path: Path) -> bool:
    """Whether this is the `core:dataset` of the metadata file beside it."""
    try:
        with sibling(path, path.stem + META).open("rb") as file:
            return load_json(Region.whole(file), "global")["global"].get("core:dataset") == path.name
    except (OSError, DataError):
        return False


def _read_pair(request: Request, stem: str, find: Finder, elements: Any = None, first: int = 0) -> Recording:
    return read_dataset(request, find(stem + META), lambda dataset: find(dataset or stem + DATA), elements, first)


def _read_collection(request: Request, listing: Region, find: Finder) -> Recording:
    collection = load_json(listing, "collection")["collection"]
    streams = collection.get("core:streams")
    if not isinstance(streams, list) or not 1 <= len(streams) <= 2 * MAX_CHANNELS:
        raise DataError(f"core:streams must list 1 to {MAX_CHANNELS} recordings")
    parts: list[Recording] = []
    for stream in streams:
        name, checksum = (stream.get("name"), stream.get("hash")) if isinstance(stream, dict) else stream
        if not (name and isinstance(name, str)):
            raise DataError(f"entry {len(parts) + 1} of core:streams has no name")
        stem = pair_of(name.strip().replace("\\", "/"))[0].stem
        check_hash(request, find(stem + META), checksum, stem + META)
        first = sum(part.channels for part in parts)
        parts.append(_read_pair(replace(request, is_one_of_several=True), stem, find, collection.get(ELEMENTS), first))
    return replace(side_by_side(request, parts), format="SigMF collection")


def _read_archive(request: Request) -> Recording:
    members = _members(request)

    def find(name: str) -> Region:
        wanted = PurePosixPath(name).name.lower()
        found = [member for member in members if PurePosixPath(member).name.lower() == wanted]
        if len(found) != 1:
            raise DataError(f"the archive holds {len(found)} files named {name}, where it should hold one")
        return members[found[0]]()

    def stems(suffix: str) -> list[str]:
        paths = [Path(member) for member in members if not Path(member).name.startswith("._")]  # macOS adds those
        return sorted((path.stem for path in paths if suffix_of(path) == suffix), key=natural_order)

    if stems(COLLECTION) and not request.variable:
        return replace(_read_collection(request, find(stems(COLLECTION)[0] + COLLECTION), find), format="SigMF archive")
    chosen = [name.strip() for name in request.variable.split(",")] if request.variable else stems(META)
    if not chosen:
        raise DataError("the archive holds no metadata file; it may be truncated")
    if len(chosen) > 1 and not request.variable:
        cause = f"it holds several recordings ({some_of(chosen)}) and no collection"
        raise request.ambiguous(cause, "variable", "to one of them, or to a list in channel order")
    each = replace(request, is_one_of_several=len(chosen) > 1)
    return replace(side_by_side(request, [_read_pair(each, stem, find) for stem in chosen]), format="SigMF archive")


def _members(request: Request) -> dict[str, Callable[[], Region]]:
    """Nothing is extracted by name, so an archive cannot write anywhere."""
    whole = request.open()
    if whole.read(0, 4) == b"PK\x03\x04":
        zipped = request.resources.enter_context(zipfile.ZipFile(request.path))
        return {entry.filename: partial(zip_member, request, whole, zipped, entry) for entry in zipped.infolist()}
    members: dict[str, Callable[[], Region]] = {}
    with tarfile.open(request.path) as archive:
        is_plain = whole.read(257, 5) == b"ustar"
        try:
            for entry in archive:
                if entry.isfile() and is_plain and not entry.issparse():
                    members[entry.name] = partial(whole.part, entry.offset_data, entry.size)
                elif entry.isfile() and (stream := archive.extractfile(entry)):
                    members[entry.name] = partial(request.spool(iter(partial(stream.read, BLOCK_BYTES), b"")).part, 0)
        except (tarfile.ReadError, EOFError, lzma.LZMAError) as error:
            request.warn(f"the archive looks truncated ({error}); using what is whole")
    return members
