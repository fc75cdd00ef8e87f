"""Frames, cells, appended arrays, and I and Q on any axis."""

import itertools
import re
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.sparse
from gnuradio.urglq import DataError, SettingError, UrglqWarning, open_recording
from helpers import line_samples
from recording_files import as_advised, cell, components, encoded, mat73, raw, read, sigmf_collection, signal

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = signal(2000)
CUBE = X.reshape(4, 10, 200)
FRAMES = np.split(X, 10, axis=1)
TONE = (np.exp(1j * np.arange(4))[:, None] * np.exp(0.3j * np.arange(2000))).astype(np.complex64)


@pytest.fixture(params=["npy", "mat5", "mat73"])
def save(request, tmp_path):
    def write(array):
        path = tmp_path / f"x.{request.param[:3]}"
        if request.param == "npy":
            np.save(path, array)
        else:
            mat73(path, x=array) if request.param == "mat73" else scipy.io.savemat(path, {"x": array})
        return path

    return write


def appended(path, arrays):
    with path.open("wb") as file:
        for array in arrays:
            np.save(file, array)
    return path


def mat(folder, **variables):
    scipy.io.savemat(folder / "x.mat", variables, do_compression=True)
    return folder / "x.mat"


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_cube_in_any_order(order, save):
    with open_recording(save(CUBE.transpose(order))) as recording:
        assert np.array_equal(np.hstack(list(recording.chunks(333))), X)
        assert recording.arrangement.endswith(" x ".join(["channel", "frame", "time"][axis] for axis in order))


@pytest.mark.parametrize("seed", range(25))
def test_axes_settles_any_arrangement(seed, tmp_path):
    rng = np.random.default_rng(seed)
    roles = ["channel", "channel", "frame", "frame", "time", "iq"]
    sizes = [*rng.integers(1, 5, 4), rng.integers(1, 40), 2]
    values = rng.integers(-99, 99, sizes).astype(np.int16)
    expected = (values[..., 0] + 1j * values[..., 1]).reshape(sizes[0] * sizes[1], -1)
    words = rng.permutation(roles).tolist()
    order = [roles.index(word) + words[:place].count(word) for place, word in enumerate(words)]
    np.save(tmp_path / "x.npy", values.transpose(order).copy("CF"[seed % 2]))
    start, count = rng.integers(0, expected.shape[1], 2)
    with open_recording(tmp_path / "x.npy", axes=",".join(words)) as recording:
        assert np.array_equal(recording.read(), expected)
        assert np.array_equal(recording.read(start, count), expected[:, start : start + count])


def test_a_cube_whose_frames_are_alike_too_is_asked_about(save):
    path = save(TONE.reshape(4, 10, 200).swapaxes(0, 1))
    with pytest.raises(SettingError, match=r"10 x 4 x 200.*--axes") as refusal:
        read(path)
    advice = re.search(r"such as ([a-z,]+),", str(refusal.value))[1]
    for options in {"axes": advice}, {"channels": 4}, {"channel_axis": 1}:
        assert np.array_equal(read(path, **options), TONE)
    assert read(path, channels=40).shape == (40, 200)


def test_a_panels_rows_are_not_taken_for_frames(tmp_path):
    panel = signal(500, 12)
    np.save(tmp_path / "x.npy", panel.reshape(3, 4, 500))
    with pytest.raises(SettingError, match="--axes"):
        read(tmp_path / "x.npy")
    assert np.array_equal(read(tmp_path / "x.npy", channels=12), panel)


def test_more_frames_than_samples_in_each(tmp_path):
    x = signal(100 * 70)
    cube = x.reshape(4, 100, 70).swapaxes(0, 1)
    np.save(tmp_path / "x.npy", cube)
    for path in tmp_path / "x.npy", mat(tmp_path, x=cube.T):
        with pytest.warns(UrglqWarning, match=r"frames of 70 samples.*--axes"):
            assert np.array_equal(read(path), x)


def test_a_truncated_cube_gives_its_whole_time_steps(tmp_path):
    np.save(path := tmp_path / "x.npy", CUBE.swapaxes(0, 1).copy())
    path.write_bytes(path.read_bytes()[: -8 * (800 + 50)])
    with pytest.warns(UrglqWarning, match="truncated"):
        assert np.array_equal(read(path), X[:, :1750])


def test_a_flattened_matrix(save):
    with pytest.raises(SettingError, match=r"--axes\) to time,channel or channel,time"):
        read(save(X.ravel()), channels=4)
    assert np.array_equal(read(save(X.ravel()), channels=4, axes="channel,time"), X)
    assert np.array_equal(read(save(components(X).ravel()), channels=4, axes="time,channel", real="pairs"), X)


def test_short_frames_are_not_misread_silently(tmp_path):
    np.save(path := tmp_path / "x.npy", X.reshape(4, 100, 20).swapaxes(0, 1))
    with pytest.warns(UrglqWarning, match="--axes"):
        read(path)
    assert np.array_equal(read(path, axes="frames channels samples"), X)


def test_i_and_q_on_an_axis(save):
    assert np.array_equal(read(save(np.stack([CUBE.real, CUBE.imag], -1).swapaxes(0, 1))), X)
    path = save(np.stack([X.real, X.imag]))
    with pytest.warns(UrglqWarning, match="axis 0 .* I and Q"):
        assert np.array_equal(read(path), X)
    assert np.array_equal(read(path, real="halves"), X)


def test_i_and_q_in_turn(save):
    path = save(np.ascontiguousarray(X).view("f4"))
    with pytest.raises(SettingError, match=r"--real.*interleaved"):
        read(path)
    with pytest.warns(UrglqWarning, match="do not look like I and Q.*interleaved"):
        read(path, real="pairs")
    for options in {"real": "interleaved"}, {"real": "pairs", "channels": 4}, {"sample_type": "cf32", "channels": 4}:
        assert np.array_equal(read(path, **options), X)


LISTS = {
    "frames": FRAMES,
    "frames with time down": [frame.T for frame in FRAMES],
    "a short last frame": np.split(X, [990, 1980], axis=1),
    "channels": list(X),
    "channels in frames": list(CUBE),
    "time steps": list(X.T),
    "with other things": [np.array(1e6), *FRAMES, np.ones(4), np.eye(4)],
}


@pytest.mark.parametrize("name", LISTS)
def test_appended_arrays_and_cells(name, tmp_path):
    assert np.array_equal(read(appended(tmp_path / "x.npy", LISTS[name])), X)
    path = mat(tmp_path, rx=cell(*LISTS[name]), gains=X[:, 0])
    assert np.array_equal(read(path), X)
    assert np.array_equal(read(path, variable="rx", channels=4), X)


def test_one_entry_of_a_cell_and_a_dead_channel_in_it(tmp_path):
    path = mat(tmp_path, rx=cell(X[0], np.zeros(2000), X[2]))
    assert np.array_equal(read(path), X[:3] * [[1], [0], [1]])
    assert np.array_equal(read(path, variable="rx{3}(1,1:100)"), X[2:3, :100])


def test_frames_and_channels_in_one_cell_or_struct_array(tmp_path):
    grid = np.vstack([cell(*channel) for channel in CUBE])
    structs = np.array([(frame, 1e6) for frame in FRAMES], [("iq", object), ("fs", object)])
    for value in grid, grid.T, cell(*(cell(*frame) for frame in FRAMES)), structs:
        assert np.array_equal(read(mat(tmp_path, rx=value)), X)
    named = {f"ch{c}_frame{f}": CUBE[c, f] for c in range(4) for f in range(10)}
    assert np.array_equal(read(mat(tmp_path, **named)), X)


def test_a_v73_cell(tmp_path):
    path = mat73(tmp_path / "x.mat", **{f"#refs#/{name}": row for name, row in zip("dcba", X, strict=True)})
    with h5py.File(path, "r+") as file:
        file["rx"] = np.array([[file[f"#refs#/{name}"].ref] for name in "dcba"], h5py.ref_dtype)
    assert np.array_equal(read(path), X)


def test_join_says_what_a_list_is(tmp_path):
    path = appended(tmp_path / "x.npy", CUBE[0])
    with pytest.warns(UrglqWarning, match="nothing in common.*--join"):
        read(path)
    assert np.array_equal(read(path, join="time"), X[:1])
    assert np.array_equal(read(path, join="channels"), CUBE[0])
    assert np.array_equal(read([appended(tmp_path / f"{n}.npy", CUBE[n]) for n in range(4)]), X)
    path = mat(tmp_path, board0=X[:2], board1=X[2:])
    assert np.array_equal(read(path, variable="board*", join="channels"), X)


def test_an_appended_frame_that_was_cut(tmp_path):
    whole = appended(path := tmp_path / "x.npy", FRAMES).read_bytes()
    for cut in 3000, 6450:
        path.write_bytes(whole[:-cut])
        with pytest.warns(UrglqWarning, match="truncated"):
            assert np.array_equal(read(path), X[:, :1800])


def test_files_that_follow_each_other(tmp_path):
    paths = [appended(tmp_path / f"x{n}.npy", [frame]) for n, frame in enumerate(FRAMES)]
    with pytest.warns(UrglqWarning, match="--join"):
        read(paths)
    with pytest.raises(SettingError, match="--join"):
        read(paths, channels=4)
    assert np.array_equal(read(paths, join="time"), X)
    assert np.array_equal(read([raw(tmp_path / f"frame{n}.cf32", x) for n, x in enumerate(FRAMES)], channels=4), X)


def test_a_larger_array_is_never_passed_over(tmp_path):
    np.savez(tmp_path / "x.npz", capture=np.array({"x": X}), gains=X[:, 0])
    with pytest.raises(SettingError, match=r"capture may be the samples.*--variable"):
        read(tmp_path / "x.npz")
    for larger in scipy.sparse.csc_matrix(X), components(X), X.real.ravel():
        with pytest.raises(SettingError, match=r"capture.*--variable"):
            read(mat(tmp_path, capture=larger, steering=X[:, :181]))


def test_hdf5_paths_attributes_and_links(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["rx/iq"], file["rx/gains"], file["tx/fs"] = X, X[:, 0], 5.0
        file["rx/loop"] = file["rx"]
        file.attrs.update(sample_rate=7.0, CenterFrequency_Hz=[2.4e9], operator="me")
        file["rx/iq"].attrs["sample_rate"] = 1e6
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["x"] = h5py.ExternalLink("a.h5", "rx/iq")
    layout = h5py.VirtualLayout(X.shape, X.dtype)
    layout[:] = h5py.VirtualSource("a.h5", "rx/iq", X.shape)
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("x", layout)
    for variable in None, "rx/iq", "/rx/iq", "rx.iq", "rx", "iq", "rx/iq[:,:]":
        with open_recording(tmp_path / "a.h5", variable=variable) as recording:
            assert np.array_equal(recording.read(), X)
            assert (recording.sample_rate, recording.frequency) == (1e6, 2.4e9)
    assert np.array_equal(read(tmp_path / "link.h5"), X)
    assert np.array_equal(read(tmp_path / "virtual.h5"), X)
    (tmp_path / "a.h5").unlink()
    with pytest.raises(DataError, match=r"source rx/iq in a\.h5 cannot be opened"):
        read(tmp_path / "virtual.h5")


def planar(frames, header, datatype="cf32"):
    return b"".join(header + encoded(frame.reshape(1, -1), datatype) for frame in frames)


@pytest.mark.parametrize(
    ("channels", "length", "frames", "header", "datatype"),
    [(5, 8192, 1, 1024, "cf32"), (4, 2000, 1, 0, "ci16"), (4, 500, 12, 64, "ci8"), (2, 300_000, 1, 1024, "cu8")],
)
def test_raw_channel_after_channel_is_noticed_and_the_advice_reads_it(
    channels, length, frames, header, datatype, tmp_path
):
    x = signal(length * frames, channels)
    (path := tmp_path / "x.iq").write_bytes(planar(np.split(x, frames, axis=1), bytes(header), datatype))
    assert np.array_equal(as_advised(path, channels=channels, sample_type=datatype), x)


def test_raw_frames_with_an_odd_header(tmp_path):
    (path := tmp_path / "x.cf32").write_bytes(planar(FRAMES, b"header!"))
    assert np.array_equal(read(path, channels=4, header_bytes=7, frame_length=200, channel_axis=0), X)
    with pytest.raises(SettingError, match="--header-bytes"):
        read(path, channels=4, channel_axis=0)


def test_raw_interleaved_frames_and_noise_get_no_advice(tmp_path):
    noise = line_samples(4, [0], [-100], 20_000).astype(np.complex64)
    (path := tmp_path / "x.cf32").write_bytes(b"".join(b"abc" + encoded(x, "cf32") for x in np.split(noise, 5, 1)))
    assert np.array_equal(read(path, channels=4, header_bytes=3, frame_length=4000), noise)


def kraken_frame(samples, kind=0, frequency=433_000_000, noise=0, aligned=1):
    header = bytearray(1024)
    fields = {0: ("II", 0x2BF7B95A, kind), 28: ("I", 4), 40: ("QQQ", frequency, 2_400_000, 1_200_000)}
    fields |= {64: ("I", samples.shape[1]), 236: ("IIII", 1, aligned, 6, noise)}
    for offset, (codes, *values) in fields.items():
        struct.pack_into(f"<{codes}", header, offset, *values)
    return planar([samples], bytes(header))


def test_a_krakens_headers_give_the_frames(tmp_path):
    frames = [kraken_frame(frame, frequency=433_000_000 + (n > 6)) for n, frame in enumerate(FRAMES)]
    for place, frame in enumerate(frames):
        (tmp_path / f"{place}.iq").write_bytes(frame)
    with open_recording(tmp_path / "*.iq") as recording:
        assert np.array_equal(recording.read(), X)
        found = [(each.start, each.frequency, each.sample_rate) for each in recording.segments]
        assert found == [(0, 433e6, 1.2e6), (1400, 433e6 + 1, 1.2e6)]
    frames[3:3] = kraken_frame(TONE[:, :64], kind=3), kraken_frame(TONE, noise=1), kraken_frame(X[:, :0], kind=1)
    (tmp_path / "all.bin").write_bytes(b"".join(frames))
    with pytest.warns(UrglqWarning, match="3 calibration and dummy frames"):
        assert np.array_equal(read(tmp_path / "all.bin"), X)
    (tmp_path / "all.bin").write_bytes(frames[0] + kraken_frame(FRAMES[1], aligned=0))
    with pytest.warns(UrglqWarning, match="not aligned its channels in 1 of its 2 frames"):
        assert np.array_equal(read(tmp_path / "all.bin"), X[:, :400])
    (tmp_path / "all.bin").write_bytes(frames[0] + frames[1][:-8])
    with pytest.warns(UrglqWarning, match="last frame is incomplete"):
        assert np.array_equal(read(tmp_path / "all.bin"), X[:, :200])


@pytest.mark.parametrize("microphones", [2, 4, 8])
@pytest.mark.parametrize("delay", [0, 3])
def test_microphones_do_not_pass_for_i_and_q(microphones, delay, tmp_path):
    sound = np.convolve(np.random.default_rng(1).normal(size=5000), np.hanning(12), "same")
    audio = np.stack([np.roll(sound, delay * n) for n in range(microphones)], 1).astype("f4")
    scipy.io.wavfile.write(path := tmp_path / "x.wav", 16000, audio)
    with pytest.warns(UrglqWarning, match=rf"{microphones} audio channels as the I and Q.*hilbert"):
        read(path)
    with pytest.raises(SettingError, match=r"--real.*hilbert"):
        read(path, channels=microphones)
    assert np.array_equal(read(path, real="hilbert").real, audio.T)


def test_a_wildcard_that_also_matches_other_files(tmp_path):
    for n, row in enumerate(X):
        raw(tmp_path / f"ch{n}.cf32", row[None])
        (tmp_path / f"ch{n}.json").write_text("{}")
        (tmp_path / f"ch{n}.txt").write_text("gain 30\n")
    with pytest.warns(UrglqWarning, match=r"left out: ch0\.json, ch0\.txt"):
        assert np.array_equal(read(sorted(tmp_path.glob("ch*"))), X)
    (tmp_path / "set").mkdir()
    sigmf_collection(tmp_path / "set", X)
    assert np.array_equal(read(tmp_path / "set" / "*"), X)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"axes": "channel,row"}, "axes must"),
        ({"axes": "iq,iq,time"}, "axes must"),
        ({"axes": "frame,channel,time"}, "4 x 2000, not frame x channel x time"),
        ({"axes": "iq,time"}, "--axes"),
        ({"channel_axis": 2}, "--channel-axis"),
        ({"join": "both"}, "join must"),
        ({"frame_length": 0}, "frame_length must"),
        ({"header_bytes": 128}, "describe a raw file"),
    ],
)
def test_an_option_that_does_not_fit(options, complaint, tmp_path):
    with pytest.raises(SettingError, match=complaint):
        read(appended(tmp_path / "x.npy", [X]), **options)


def test_a_system_with_no_preadv(monkeypatch, tmp_path):
    monkeypatch.delattr("os.preadv", raising=False)
    assert np.array_equal(read(mat(tmp_path, x=X)), X)
