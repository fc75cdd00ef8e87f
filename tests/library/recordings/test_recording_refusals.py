"""Files that cannot be read as asked, or only with a warning, where no other test reaches it."""

import warnings

import numpy as np
import pytest
from gnuradio.urglq import DataError, SettingError, UrglqWarning
from recording_files import raw, read, sigmf_pair, signal
from scipy.io import savemat

X = signal(40)
ILA = "Sample in Buffer,Sample in Window,TRIGGER,{}\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,{}\n0,0,0,{}\n1,1,0,{}\n"
CF32 = {"channels": 4, "sample_type": "cf32"}


def written(folder, name, contents):
    if name.endswith(".mat"):
        savemat(folder / name, contents)
    elif name.endswith(".npy"):
        np.save(folder / name, contents)
    else:
        (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return folder / name


@pytest.mark.parametrize(
    ("name", "contents", "options", "error", "words"),
    [
        (
            "x.npy",
            X.ravel()[:-1],
            {"channels": 4, "axes": "channel,time"},
            SettingError,
            "not 4 equal rows",
        ),
        ("x.npy", X.real[:3], {"real": "pairs", "channel_axis": 0}, SettingError, "3 real values per time step"),
        ("x.npy", np.ones((65, 900), "c8"), {"channel_axis": 0}, DataError, "65 channels"),
        ("x.mat", {"x": X}, {"variable": "x[9,:]"}, SettingError, "variable"),
        ("x.mat", {"a": X[0], "b": X[1].real}, {"variable": "a,b"}, SettingError, "real and some complex"),
        ("x.csv", "a,b\n1+2j,3j\n", {"variable": "c"}, SettingError, "no column c, only a, b"),
        ("x.csv", "some,words\nand,more\n", {}, DataError, "numbers"),
        ("x.csv", ILA.format("i[7:0],q[7:0]", "HEX,HEX", "1,2", "3,1ff"), {}, DataError, "1ff"),
        ("x.csv", ILA.format("i[7:0],q[7:0]", "ASCII,ASCII", "1,2", "3,4"), {}, DataError, "has the radix"),
        ("x.csv", ILA.format("a,b", "HEX,HEX", "1,0", "0,1"), {}, DataError, "no probe wider"),
        ("x.csv", ILA.format("d[39:0]", "HEX", "1", "2"), {"sample_type": "ci16"}, SettingError, "not whole"),
        ("x.iq", X.tobytes(), CF32 | {"axes": "time"}, SettingError, "one channel axis"),
        ("x.wav", b"RIFF\x0c\0\0\0WAVE", {}, DataError, "ends inside a header"),
        ("x.iq", b"\x1f\x8b\x08" + bytes(61), {}, DataError, "(?i)compress|gzip"),
    ],
)
def test_a_refusal_gives_its_cause(tmp_path, name, contents, options, error, words):
    with pytest.raises(error, match=words):
        read(written(tmp_path, name, contents), **options)


@pytest.mark.parametrize(
    ("name", "contents", "options", "words", "expected"),
    [
        ("x.npy", np.arange(5.0), {"real": "interleaved"}, "the last I has no Q", [[1j, 2 + 3j]]),
        ("x.csv", "a,level,b\n1+2j,7,3j\n4j,5,5j\n", {}, "column level was left out", [[1 + 2j, 4j], [3j, 5j]]),
        (
            "x.csv",
            "1+2j,1+3j\n1+4j,1+5j\n1+6j,1",
            {"channel_axis": 1},
            "truncated",
            [[1 + 2j, 1 + 4j], [1 + 3j, 1 + 5j]],
        ),
    ],
)
def test_what_is_left_out_is_warned_of(tmp_path, name, contents, options, words, expected):
    with pytest.warns(UrglqWarning, match=words):
        assert read(written(tmp_path, name, contents), **options).tolist() == expected


def test_a_table_may_have_a_channel_on_each_line(tmp_path):
    assert read(written(tmp_path, "x.csv", "1j,2j\n3j,4j\n5j,6j\n"), channel_axis=0).shape == (3, 2)


def test_a_list_of_files_is_checked(tmp_path):
    with pytest.raises(SettingError, match="path must be a file name"):
        read([])
    with pytest.warns(UrglqWarning, match="listed twice"):
        assert len(read([raw(tmp_path / "x.cf32", X[:1])] * 2)) == 2


def test_the_files_of_one_array_are_compared(tmp_path):
    def pair(rate=1e6, frequency=1e9, time="2026-01-01T00:00:00Z"):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        settings = (1e6, 1e9, "2026-01-01T00:00:00Z"), (rate, frequency, time)
        return [
            sigmf_pair(
                folder / f"ch{k}",
                X[k : k + 1],
                fields={"core:sample_rate": rate},
                captures={0: {"core:frequency": frequency, "core:datetime": time}},
            )
            for k, (rate, frequency, time) in enumerate(settings)
        ]

    with pytest.raises(DataError, match="different sample rates"):
        read(pair(rate=2e6))
    with pytest.warns(UrglqWarning, match="different frequencies"):
        read(pair(frequency=1.001e9))
    with pytest.warns(UrglqWarning, match="may not be aligned"):
        read(pair(time="2026-01-01T00:00:01Z"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UrglqWarning)
        assert np.array_equal(read(pair(frequency=1e9 + 1)), X[:2])


def test_sigmf_metadata_that_contradicts_itself_or_the_options(tmp_path):
    path = sigmf_pair(tmp_path / "x", X)
    with pytest.raises(SettingError, match="says cf32_le"):
        read(path, sample_type="ci16")
    path.write_text(path.read_text().replace('"core:num_channels"', '"Core:Num_Channels": 2, "core:num_channels"'))
    with pytest.raises(DataError, match="twice, with different values"):
        read(path)
