"""The binary formats, and what the reader says when a file is ambiguous."""

import struct

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from gnuradio.urglq import DataError, SettingError, UrglqWarning, open_recording
from helpers import shared
from recording_files import SCALES, WRITERS, components, mat73, raw, read, signal

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = signal()
LONG = signal(70_000)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_samples(name, tmp_path):
    folder = tmp_path / "données d'essai"
    folder.mkdir()
    with open_recording(WRITERS[name](folder, X)) as recording:
        assert (recording.channels, recording.length) == X.shape
        assert recording.read().dtype == np.complex64
        expected = X * SCALES.get(name, 1)
        assert np.array_equal(np.hstack(list(recording.chunks(77))), expected)
        assert np.array_equal(recording.read(590, 100), expected[:, 590:])


@pytest.mark.parametrize("name", ["npy", "npy transposed", "npz", "mat5", "mat7", "mat73", "wav 24", "npz compressed"])
def test_a_file_of_many_chunks(name, tmp_path):
    assert np.array_equal(read(WRITERS[name](tmp_path, LONG)), LONG)


@pytest.mark.parametrize("name", ["npy", "npz", "mat5", "mat73", "wav 16", "csv", "sigmf archive", "sigmf collection"])
def test_an_upper_case_extension(name, tmp_path):
    path = WRITERS[name](tmp_path, X)
    assert np.array_equal(read(path.rename(path.with_suffix(path.suffix.upper()))), X)


@pytest.mark.parametrize("sample_type", ["cf32", "cf64", "ci16", "ci8", "cu8", "ci16_be", "cf32_le"])
def test_raw_samples(sample_type, tmp_path):
    assert np.array_equal(read(raw(tmp_path / "x.bin", X, sample_type), channels=4, sample_type=sample_type), X)
    paths = [raw(tmp_path / f"{index}.dat", row[None], sample_type) for index, row in enumerate(X)]
    assert np.array_equal(read(paths, sample_type=sample_type), X)


def test_a_raw_file_names_what_it_lacks(tmp_path):
    with pytest.raises(SettingError, match=r"--sample-type.*--channels"):
        read(raw(tmp_path / "x.bin", X))
    with pytest.raises(SettingError, match=r"how many channels.*--channels"):
        read(raw(tmp_path / "x.cf32", X))


def test_files_in_a_shells_order_get_a_warning(tmp_path):
    paths = sorted(raw(tmp_path / f"ch{index}.cf32", X[:1]) for index in range(11))
    with pytest.warns(UrglqWarning, match="10 before 2"):
        assert len(read(paths)) == 11


@pytest.fixture(params=["npz", "mat5", "mat73"])
def save(request, tmp_path):
    def write(**variables):
        path = tmp_path / f"x.{request.param[:3]}"
        if request.param == "mat5":
            scipy.io.savemat(path, variables)
        else:
            (np.savez if request.param == "npz" else mat73)(path, **variables)
        return path

    return write


def test_several_variables_need_a_choice(save):
    path = save(first=X, second=2 * X)
    with pytest.raises(SettingError, match=r"first \(4 x 600\), second.*--variable"):
        read(path)
    with pytest.raises(SettingError, match=r"no array named third.*--variable"):
        read(path, variable="third")
    assert np.array_equal(read(path, variable="second"), 2 * X)


def test_a_small_matrix_is_not_taken_for_the_samples(save):
    path = save(steering=X[:, :181], **{f"ch{index}": row for index, row in enumerate(X)})
    with pytest.raises(SettingError, match="--variable"):
        read(path)
    assert np.array_equal(read(path, variable="ch*"), X)
    assert np.array_equal(read(path, variable="ch3,ch0"), X[[3, 0]])


def test_a_short_complex_vector_is_not_taken_for_the_samples(save):
    assert np.array_equal(read(save(i=X[0].real, q=X[0].imag, weights=X[:, 0])), X[:1])
    with pytest.raises(SettingError, match="--variable"):
        read(save(samples=components(X), weights=X[:, 0]))


def test_a_matrix_each_for_i_and_q_is_not_taken_as_pairs(save):
    path = save(a=X.real, b=X.imag)
    with pytest.raises(SettingError, match=r"--real\) to halves"):
        read(path, variable="a,b", channels=4)
    assert np.array_equal(read(path, variable="a,b", real="halves"), X)
    for options in {}, {"variable": "I,Q"}, {"variable": "I,Q", "real": "halves"}:
        assert np.array_equal(read(save(Q=X.imag, I=X.real), **options), X)


def test_unsigned_integers_get_a_warning(tmp_path):
    np.save(tmp_path / "x.npy", (128 * components(X) + 128).astype(np.uint8))
    with pytest.warns(UrglqWarning, match="offset remains"):
        read(tmp_path / "x.npy", real="pairs")


def test_the_rate_and_frequency_come_from_their_usual_names(save):
    path = save(x=X, t=np.arange(600.0), Fs=2e6, fc=3e9)
    with open_recording(path) as recording, open_recording(path, sample_rate=5) as overridden:
        assert (recording.sample_rate, recording.frequency, overridden.sample_rate) == (2e6, 3e9, 5)


def test_a_third_axis_needs_a_slice(save):
    path = save(x=np.stack([0 * X, X, 0 * X]))
    with pytest.raises(SettingError, match=r"3 x 4 x 600.*--variable.*x\[0,:,:\]"):
        read(path)
    assert np.array_equal(read(path, variable="x[1,:,:]"), X)
    assert np.array_equal(read(path, variable="x(2,1:2:end,:)"), X[::2])


def test_a_matrix_that_reads_either_way_needs_its_axis(save):
    path = save(x=X[:, :30])
    with pytest.raises(SettingError, match="--channel-axis"):
        read(path)
    assert np.array_equal(read(path, channels=4), X[:, :30])
    assert np.array_equal(read(path, channel_axis=1), X[:, :30].T)


def test_real_values_need_their_layout(save):
    path = save(pairs=components(X), halves=np.vstack([X.real, X.imag]), last=np.stack([X.real, X.imag], -1))
    with pytest.raises(SettingError, match=r"real-valued.*--real"):
        read(path, variable="pairs")
    for variable, real in ("pairs", "pairs"), ("halves", "halves"), ("last", "pairs"):
        assert np.array_equal(read(path, variable=variable, real=real), X)


def test_channels_with_no_q_become_analytic(tmp_path):
    phases = 2 * np.pi * 0.2 * np.arange(2000) + np.array([[0], [1], [2]])
    scipy.io.wavfile.write(tmp_path / "x.wav", 8000, np.cos(phases).T)
    with pytest.raises(SettingError, match="--real"):
        read(tmp_path / "x.wav")
    assert np.abs(read(tmp_path / "x.wav", real="hilbert") - np.exp(1j * phases))[:, 200:-200].max() < 2e-3


def test_a_channel_count_that_contradicts_the_file(tmp_path):
    with pytest.raises(SettingError, match="is 4, not 3"):
        read(WRITERS["npy"](tmp_path, X), channels=3)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{"x": X}]))
    with pytest.raises(DataError, match="no array of numbers"):
        read(tmp_path / "x.npy")


def test_the_measured_files():
    for path in shared("recordings/captures").glob("*.npy"):
        assert np.array_equal(read(path), np.load(path))
    path = shared("recordings/matlab/client_x1_for_az.mat")
    frames = scipy.io.loadmat(path)
    expected = np.hstack([frames[f"output_samples_frame_{index}"][2] for index in range(1, 21)])
    assert np.array_equal(read(path, variable="output_samples_frame_*[2,:,:]"), expected.astype(np.complex64))
    with pytest.raises(DataError, match="Packet Source"):
        read(shared("recordings/vita49/Example1_1Msps_8bits.pcapng"))


@pytest.mark.parametrize("size", [0, 2**32 - 1])
def test_a_wav_whose_recorder_never_filled_in_the_size(size, tmp_path):
    data = bytearray((path := WRITERS["wav 16"](tmp_path, X)).read_bytes())
    data[40:44] = size.to_bytes(4, "little")
    path.write_bytes(data)
    with pytest.warns(UrglqWarning, match="never filled in"):
        assert np.array_equal(read(path), X)


def test_rf64(tmp_path):
    plain = (path := WRITERS["wav 16"](tmp_path, X)).read_bytes()
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, len(plain) + 40, len(plain) - 44, 600, 0)
    unknown = b"\xff" * 4
    path.write_bytes(b"RF64" + unknown + b"WAVE" + sizes + plain[12:40] + unknown + plain[44:] + b"JUNK\4\0\0\0junk")
    assert np.array_equal(read(path), X)
