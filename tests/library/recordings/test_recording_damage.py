"""Truncated and damaged files give whole samples and a warning, or a DataError: never a misreading or a crash."""

import struct
import warnings

import h5py
import numpy as np
import pytest
from gnuradio.urglq import DataError, UrglqError, UrglqWarning
from helpers import python
from recording_files import SCALES, WRITERS, edit_json, raw, read, signal

X = signal(300)


def largest_file(folder, path):
    """The one that holds the samples."""
    if isinstance(path, list):
        return path[-1]
    return max(folder.glob("*.sigmf-data")) if path.suffix in (".sigmf-meta", ".sigmf-collection") else path


def truncate(path, size):
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize(
    "name", ["sigmf", "sigmf collection", "raw files", "npy", "npy transposed", "mat5", "wav 16", "wav 24", "ila"]
)
def test_a_truncated_file_gives_its_whole_samples(name, tmp_path):
    path = WRITERS[name](tmp_path, X)
    truncate(largest_file(tmp_path, path), -103)
    with pytest.warns(UrglqWarning, match="truncated"):
        found = read(path)
    assert 250 < found.shape[1] < 300
    assert np.array_equal(found, X[:, : found.shape[1]] * SCALES.get(name, 1))


def test_a_raw_file_that_ends_inside_a_time_step(tmp_path):
    truncate(raw(tmp_path / "x.cf32", X), -8)
    with pytest.warns(UrglqWarning, match="24 bytes are left over"):
        assert np.array_equal(read(tmp_path / "x.cf32", channels=4), X[:, :-1])


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith(("csv", "ila"))])
def test_a_cut_anywhere_in_a_binary_file_is_never_misread(name, tmp_path):
    path = WRITERS[name](tmp_path, X)
    victim = largest_file(tmp_path, path)
    for size in sorted(np.random.default_rng(1).integers(0, victim.stat().st_size, 25), reverse=True):
        truncate(victim, size)
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", UrglqWarning)
            try:
                found = read(path)
            except UrglqError:
                continue
        assert heard or found.shape == X.shape, size
        assert np.array_equal(found, X[:, : found.shape[1]]), size


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith(("mat73", "raw"))])
def test_a_damaged_header_raises_only_our_errors(name, tmp_path):
    path, rng = WRITERS[name](tmp_path, X[:, :100]), np.random.default_rng(2)
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(40):
        damaged = whole.copy()
        damaged[rng.integers(0, min(300, len(whole)), 6)] = rng.choice([0, 255, 57, 127], 6)
        path.write_bytes(damaged.tobytes())
        try:
            assert read(path).size <= 4 * len(whole) + X.size
        except UrglqError:
            refused += 1
    assert refused


def test_empty_and_missing_files(tmp_path):
    (tmp_path / "x.npy").touch()
    for name, complaint in ("x.npy", "is empty"), ("y.npy", "does not exist"), (".", "not an ordinary file"):
        with pytest.raises(DataError, match=complaint):
            read(tmp_path / name)


def absurd_files(root):
    def written(name):
        folder = root / str(len(list(root.iterdir())))
        folder.mkdir()
        return WRITERS[name](folder, X)

    def patched(name, offset, layout, *values):
        data = bytearray((path := written(name)).read_bytes())
        struct.pack_into(layout, data, offset, *values)
        path.write_bytes(data)
        return path

    for shape in (4, 2**40), (2**40, 4), (2**40, 2**40):
        with (path := written("npy")).open("r+b") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
        yield path
    yield patched("mat5", 160, "<II", 4, 2**31 - 1)
    yield patched("mat5", 132, "<I", 2**32 - 1)
    yield patched("wav 16", 40, "<I", 2**32 - 2)
    yield patched("wav 16", 22, "<H", 65535)
    yield patched("wav 16", 16, "<I", 2**32 - 2)
    with h5py.File(path := written("mat73"), "w") as file:
        file.create_dataset("x", (4, 2**40), np.complex64, chunks=(4, 2**20))
    yield path
    for key in "num_channels", "trailing_bytes", "offset":
        yield edit_json(written("sigmf"), lambda meta, key=key: meta["global"].update({f"core:{key}": 2**60}))
    for key in "header_bytes", "sample_start":
        yield edit_json(written("sigmf"), lambda meta, key=key: meta["captures"][0].update({f"core:{key}": 2**60}))
    (path := written("sigmf")).write_text("[" * 10**6)
    yield path
    (path := written("ila")).write_text(path.read_text().replace("[15:0]", f"[{2**60}:0]"))
    yield path


UNDER_A_CAP = """
import resource, sys
from gnuradio import urglq
import h5py
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
for path in sys.argv[1:]:
    try:
        print(sum(chunk.shape[1] for chunk in urglq.open_recording(path).chunks()))
    except urglq.UrglqError:
        print(0)
"""


def test_absurd_sizes_under_a_memory_cap(tmp_path):
    paths = list(absurd_files(tmp_path))
    result = python("-c", UNDER_A_CAP, *paths)
    lengths = list(map(int, result.stdout.split()))
    assert len(lengths) == len(paths) and max(lengths) <= 300, result.stderr


def test_a_file_larger_than_the_memory_streams(tmp_path):
    np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.complex64, (4, 2**23))  # 256 MiB, and sparse
    assert python("-c", UNDER_A_CAP, tmp_path / "x.npy").stdout.split() == [str(2**23)]
