"""SigMF: datatypes, headers, collections, archives and geometry."""

import json
import tarfile
from fractions import Fraction

import numpy as np
import pytest
import sigmf
from gnuradio.urglq import DataError, SettingError, UrglqWarning, open_recording
from recording_files import edit_json, encoded, read, sigmf_collection, sigmf_pair, signal, text_file

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = signal()
WIDE = ("cf32", "cf64", "ci32", "cu32", "ci16", "cu16")
LIGHT = 299_792_458.0


def by_hand(folder, data, fields, captures=({"core:sample_start": 0},), name="x.sigmf-data"):
    (folder / name).write_bytes(data)
    document = {"global": {"core:datatype": "cf32_le", "core:num_channels": 4} | fields, "captures": captures}
    return text_file(folder / "x.sigmf-meta", json.dumps(document))


@pytest.mark.parametrize("datatype", ["ci8", "cu8", *(f"{name}_{order}" for name in WIDE for order in ("le", "be"))])
def test_every_datatype_reads_as_the_sigmf_package_reads_it(datatype, tmp_path):
    path = sigmf_pair(tmp_path / "x", X, datatype)
    assert np.array_equal(read(path), X)
    assert np.array_equal(read(path), sigmf.fromfile(path).read_samples().T)


def test_either_file_or_neither_extension_in_any_case(tmp_path):
    meta = sigmf_pair(tmp_path / "x", X)
    data = meta.with_suffix(".sigmf-data")
    for path in data, tmp_path / "x", [data, meta]:
        assert np.array_equal(read(path), X)
    for path in meta.rename(tmp_path / "x.SIGMF-META"), data.rename(tmp_path / "x.SIGMF-DATA"):
        assert np.array_equal(read(path), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_saved_by_an_editor(encoding, tmp_path):
    path = sigmf_pair(tmp_path / "x", X)
    text = path.read_text().replace('"core:datatype"', '"core:author": "Zoë",\r\n"core:datatype"')
    assert np.array_equal(read(text_file(path, text, encoding)), X)


def test_a_missing_half_is_named(tmp_path):
    meta = sigmf_pair(tmp_path / "x", X)
    data = meta.with_suffix(".sigmf-data").rename(tmp_path / "y.sigmf-data")
    with pytest.raises(DataError, match=r"x\.sigmf-data does not exist"):
        read(meta)
    with pytest.raises(SettingError, match=r"y\.sigmf-meta is missing.*--sample-type"):
        read(data)
    assert np.array_equal(read(data, channels=4, sample_type="cf32"), X)


def test_headers_accumulate_over_the_captures(tmp_path):
    data = b"h" * 32 + encoded(X[:, :100], "cf32") + b"h" * 7 + encoded(X[:, 100:], "cf32") + b"tail!"
    captures = [{"core:sample_start": 0, "core:header_bytes": 32}, {"core:sample_start": 100, "core:header_bytes": 7}]
    path = by_hand(tmp_path, data, {"core:trailing_bytes": 5, "core:dataset": "x.dat"}, captures, "x.dat")
    assert np.array_equal(read(path), X)
    assert np.array_equal(read(tmp_path / "x.dat"), X)


def test_retunes_times_and_lost_samples(tmp_path):
    captures = {
        0: {"core:frequency": 1e9, "core:datetime": "2001-09-09T01:46:40.000000001Z", "core:global_index": 50},
        200: {"core:frequency": 2e9, "core:global_index": 280},
    }
    with open_recording(sigmf_pair(tmp_path / "x", X, fields={"core:sample_rate": 1e6}, captures=captures)) as found:
        first, second = found.segments
    assert (first.time, first.sample_rate, first.lost) == (10**9 + Fraction(1, 10**9), 1e6, 0)
    assert (second.start, second.frequency, second.lost) == (200, 2e9, 30)


def test_a_changed_file_fails_its_checksum(tmp_path):
    path = sigmf_pair(tmp_path / "x", X)
    path.with_suffix(".sigmf-data").write_bytes(encoded(X[:, :500], "cf32"))
    with pytest.warns(UrglqWarning, match="checksum"):
        assert np.array_equal(read(path), X[:, :500])


def test_a_channel_count_that_only_the_user_gives_is_not_taken_silently(tmp_path):
    path = by_hand(tmp_path, encoded(X, "cf32"), {"core:num_channels": None})
    assert len(read(path)) == 1
    with pytest.warns(UrglqWarning, match="one channel.*4 interleaved"):
        assert np.array_equal(read(path, channels=4), X)


def test_real_samples_need_their_layout(tmp_path):
    path = by_hand(tmp_path, encoded(X, "ci16"), {"core:datatype": "ri16_le", "core:num_channels": 8})
    with pytest.raises(SettingError, match="--real"):
        read(path)
    assert np.array_equal(read(path, real="pairs"), X)


def test_a_collection_in_the_older_form(tmp_path):
    def as_lists(document):
        streams = document["collection"]["core:streams"]
        streams[:] = [[stream["name"], stream["hash"]] for stream in streams]

    assert np.array_equal(read(edit_json(sigmf_collection(tmp_path, X), as_lists)), X)


def test_an_archive_of_several_recordings(tmp_path):
    sigmf_collection(tmp_path, X)
    files = sorted(tmp_path.iterdir())
    for name, members in ("listed", files), ("loose", files[:-1]):
        with tarfile.open(tmp_path / f"{name}.sigmf", "w") as archive:
            for path in members:
                archive.add(path, f"{path.stem}/{path.name}")
    assert np.array_equal(read(tmp_path / "listed.sigmf"), X)
    with pytest.raises(SettingError, match=r"several recordings.*--variable"):
        read(tmp_path / "loose.sigmf")
    assert np.array_equal(read(tmp_path / "loose.sigmf", variable="part9,part8"), X[:2])


@pytest.mark.filterwarnings("ignore:Found undeclared extensions")
def test_a_collection_takes_out_each_phase_offset(tmp_path):
    paths = [
        sigmf_pair(tmp_path / f"ch{n}", X[n : n + 1] * 1j**n, captures={0: {"spatial:phase_offset": 90 * n}})
        for n in range(4)
    ]
    assert np.allclose(read(paths), X, atol=1e-6)


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0.05 * n, 0] for n in range(4)],
        [[0, -0.05 * n, 0] for n in range(4)],
        [[0, 0, 0], [0.05, 0, 0], [0.05, 0.04, 0], [0, 0.06, 0.01]],
    ],
    ids=["leftward", "rightward", "free"],
)
def test_the_geometry_steers_at_the_bearing(points, tmp_path):
    capture = {
        "core:frequency": 3e9,
        "spatial:element_geometry": [{"point": point} for point in points],
        "spatial:emitter_bearing": {"azimuth": 25},
    }
    toward = [np.cos(np.radians(25)), -np.sin(np.radians(25)), 0]  # azimuth runs clockwise, and +y is left
    arriving = np.exp(2j * np.pi * 3e9 / LIGHT * (np.array(points) @ toward))
    with open_recording(by_hand(tmp_path, encoded(X, "cf32"), {}, [capture])) as recording:
        assert np.allclose(recording.array.steering(recording.look), arriving)


def test_a_collection_gives_its_geometry(tmp_path):
    elements = {"spatial:element_geometry": [{"point": [0, -0.05 * n, 0]} for n in range(4)]}
    path = edit_json(sigmf_collection(tmp_path, X), lambda document: document["collection"].update(elements))
    with open_recording(path) as untuned, open_recording(path, frequency=LIGHT / 0.1) as tuned:
        assert untuned.array is None
        assert np.allclose(tuned.array.steering(30), 1j ** np.arange(4))


def test_a_bad_geometry_costs_only_the_geometry(tmp_path):
    capture = {"core:frequency": 3e9, "spatial:element_geometry": [{"unknown": True}] * 4}
    with pytest.warns(UrglqWarning, match="geometry was ignored"):
        assert np.array_equal(read(by_hand(tmp_path, encoded(X, "cf32"), {}, [capture])), X)


def test_an_extension_that_is_required_but_unknown_gets_a_warning(tmp_path):
    listed = [
        {"name": name, "version": "1.0.0", "optional": name == "antenna"} for name in ("antenna", "spatial", "zip")
    ]
    with pytest.warns(UrglqWarning, match=r"requires extensions that are not read \(zip\)"):
        read(by_hand(tmp_path, encoded(X, "cf32_le"), {"core:extensions": listed}))


def test_a_named_dataset_outranks_metadata_only(tmp_path):
    data, fields = encoded(X, "cf32_le"), {"core:metadata_only": True}
    with pytest.raises(DataError, match="metadata only"):
        read(by_hand(tmp_path, data, fields))
    assert np.array_equal(read(by_hand(tmp_path, data, fields | {"core:dataset": "x.bin"}, name="x.bin")), X)


PANEL = [[0, y, z] for z in (0.05, -0.05) for y in (0.04, -0.04)]


def arrival(points, frequency, azimuth, elevation):
    """From the path differences, with element 0 as the reference."""
    azimuth, elevation = np.radians([azimuth, elevation])
    toward = [np.cos(azimuth) * np.cos(elevation), -np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    return np.exp(2j * np.pi * frequency / LIGHT * ((np.array(points) - points[0]) @ toward))


@pytest.mark.parametrize("points", [PANEL, [[0, 0.05 * n, 0.02 * n] for n in range(4)]], ids=["panel", "sloping line"])
@pytest.mark.parametrize("elevation", [0, 30, -14])
@pytest.mark.parametrize(
    ("ours", "options", "frequency"),
    [({}, {}, 1e9), ({}, {"frequency": 2.5e9}, 2.5e9), ({"frequency": 3e9, "elevation": 5}, {"frequency": 1e8}, 3e9)],
    ids=["first tuning", "the user's", "behind a downconverter"],
)
def test_the_array_is_at_the_right_frequency_and_elevation(points, elevation, ours, options, frequency, tmp_path):
    capture = {
        "core:frequency": 1e9,
        "spatial:element_geometry": [{"point": point} for point in points],
        "spatial:emitter_bearing": {"azimuth": 40, "elevation": elevation},
    }
    captures = [capture, {"core:sample_start": 300, "core:frequency": 2e9}]
    with open_recording(by_hand(tmp_path, encoded(X, "cf32"), {"urglq:array": ours}, captures), **options) as found:
        assert np.allclose(found.array.steering(found.look), arrival(points, frequency, 40, elevation))
        assert found.array.frequency == frequency


def test_a_bearing_with_no_elevation_keeps_the_arrays(tmp_path):
    capture = {"core:frequency": 1e9, "spatial:element_geometry": [{"point": point} for point in PANEL]}
    capture["spatial:emitter_bearing"] = {"azimuth": 40}
    with open_recording(by_hand(tmp_path, encoded(X, "cf32"), {"urglq:array": {"elevation": 20}}, [capture])) as found:
        assert np.allclose(found.array.steering(found.look), arrival(PANEL, 1e9, 40, 20))


def marked(folder, datatype):
    """With a restart after 6 lost samples at 100, and 20 zeros at 40."""
    folder.mkdir()
    captures = [{"core:sample_start": 0}, {"core:sample_start": 100, "core:global_index": 106, "urglq:restart": True}]
    note = {"core:sample_start": 40, "core:sample_count": 20, "core:label": "urglq:gap"}
    path = by_hand(folder, encoded(X, "cf32"), {"core:datatype": datatype}, captures)
    return edit_json(path, lambda document: document.update(annotations=[note]))


def marks(recording):
    breaks = [(each.start, each.lost) for each in recording.segments if each.restart]
    return breaks, list(recording.zero_fills)


def test_marks_keep_their_samples_when_i_and_q_come_in_turn(tmp_path):
    with open_recording(marked(tmp_path / "a", "rf32_le"), real="interleaved") as recording:
        assert marks(recording) == ([(50, 3)], [(20, 10)])


def test_marks_keep_their_samples_in_files_that_follow_each_other(tmp_path):
    with open_recording([marked(tmp_path / name, "cf32_le") for name in "ab"], join="time") as recording:
        assert marks(recording) == ([(100, 6), (700, 6)], [(40, 20), (640, 20)])
