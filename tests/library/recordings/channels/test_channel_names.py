"""Names give the same channels in a table, an ILA export, a set of arrays and a list of files."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.urglq import DataError, SettingError, UrglqWarning
from recording_files import raw, read, signal, text_file

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = 128 * signal(150, 11)  # whole numbers, and channel 10 comes after channel 2
SPELLINGS = [
    ("ch{}_I", "ch{}_Q"),
    ("I{}", "Q{}"),
    ("Q_{}_re", "Q_{}_im"),
    ("I_ch{}", "ch{}_q"),
    ("RX{}I", "RX{}Q"),
    ("rxi{}", "rxq{}"),
    ("ICH{}", "QCH{}"),
    ("Re(x{})", "Im(x{})"),
    ("ant{:02}.real", "ant{:02}.imag"),
    ("In-phase {} (V)", "Quadrature {} (V)"),
    ("x{}_r", "x{}_i"),
    ("adcDataI{}", "adcDataQ{}"),
    ("adc{}_i_i", "adc{}_q_i"),
    ("idata{}", "qdata{}"),
]


def table(folder, columns):
    lines = [columns, *zip(*columns.values(), strict=True)]
    return text_file(folder / "x.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))


def lines(folder, columns):
    return text_file(
        folder / "x.csv", "".join(",".join(map(str, [name, *row])) + "\n" for name, row in columns.items())
    )


def ila(folder, columns, bits=16):
    count = len(next(iter(columns.values())))
    probes = {
        f"top_i/{name}" + f"[{bits - 1}:0]" * (row.dtype != bool): ["HEX", *(f"{int(v) % 2**bits:x}" for v in row)]
        for name, row in columns.items()
    }
    return table(folder, {"Sample in Buffer": ["Radix - UNSIGNED", *range(count)]} | probes)


def npz(folder, columns):
    np.savez(folder / "x.npz", **columns)
    return folder / "x.npz"


def records(folder, columns):
    np.save(folder / "x.npy", np.rec.fromarrays(list(columns.values()), names=list(columns)))
    return folder / "x.npy"


def mat(folder, columns):
    scipy.io.savemat(folder / "x.mat", {"rx": columns})
    return folder / "x.mat"


def hdf5(folder, columns):
    with h5py.File(folder / "x.h5", "w") as file:
        file.update(columns)
    return folder / "x.h5"


def files(folder, columns):
    for name, row in columns.items():
        np.save(folder / f"{name}.npy", row)
    return folder / "*.npy"


def shuffled(columns):
    names = list(columns)
    return {names[place]: columns[names[place]] for place in np.random.default_rng(1).permutation(len(names))}


def parts(real, imaginary, samples=X):
    named = ((real, samples.real), (imaginary, samples.imag))
    return shuffled({name.format(n): row for name, rows in named for n, row in enumerate(rows)})


@pytest.mark.parametrize("save", [table, lines, ila, npz, records])
@pytest.mark.parametrize("spelling", SPELLINGS, ids=lambda each: each[0])
def test_any_spelling_in_any_order(spelling, save, tmp_path):
    assert np.array_equal(read(save(tmp_path, parts(*spelling))), X)


@pytest.mark.parametrize("save", [table, lines, ila, npz, mat, hdf5, files])
@pytest.mark.parametrize("options", [{}, {"variable": "*"}, {"variable": "*", "real": "pairs"}, {"channels": 11}])
def test_no_option_changes_the_order_of_i_and_q(save, options, tmp_path):
    assert np.array_equal(read(save(tmp_path, parts("ch{}_re", "ch{}_im")), **options), X)


@pytest.mark.parametrize("save", [table, lines, npz, records, mat, hdf5])
def test_a_pattern_goes_by_number_and_a_list_as_it_is_given(save, tmp_path):
    path = save(tmp_path, shuffled({f"ch{n}": row for n, row in enumerate(X)}))
    assert np.array_equal(read(path), X)
    assert np.array_equal(read(path, variable="ch*"), X)
    assert np.array_equal(read(path, variable="ch3,ch1*"), X[[3, 1, 10]])


@pytest.mark.parametrize("save", [table, ila, npz])
def test_a_list_of_parts(save, tmp_path):
    path = save(tmp_path, parts("I{}", "Q{}"))
    assert np.array_equal(read(path, variable="I*,Q*", real="halves"), X)
    assert np.array_equal(read(path, variable="Q*,I*"), X)
    assert np.array_equal(read(path, variable="I2,Q2,I1,Q1"), X[[2, 1]])
    assert np.array_equal(read(path, variable="Q2,I2", real="pairs"), 1j * X[2:3].conj())


def test_packed_probes_go_by_number(tmp_path):
    packed = X.imag.astype(int) << 16 | X.real.astype(int) & 0xFFFF
    path = ila(tmp_path, shuffled({f"adc{n}_tdata": row for n, row in enumerate(packed)}), 32)
    for variable in None, "adc*":
        assert np.array_equal(read(path, sample_type="ci16", channels=11, real="pairs", variable=variable), X)


def test_another_pair_beside_the_channels_is_named(tmp_path):
    path = table(tmp_path, parts("ch{}_i", "ch{}_q") | {"beam_i": X[0].real, "beam_q": X[0].imag})
    with pytest.warns(UrglqWarning, match=r"beam_i is read as a channel too.*--variable"):
        assert len(read(path)) == 12
    assert np.array_equal(read(path, variable="ch*"), X)


@pytest.mark.parametrize("index", ["", "Unnamed: 0", "channel"])
@pytest.mark.parametrize("count", [150, 600])
def test_pandas_with_a_line_per_channel(index, count, tmp_path):
    x = signal(count)
    assert np.array_equal(read(table(tmp_path, {index: range(4)} | dict(enumerate(x.T)))), x)


@pytest.mark.parametrize("index", ["", "sample"])
@pytest.mark.parametrize("labels", [range(5), [1, 2, 5, 9, 10, 11, 20, 21, 22]], ids=["short", "filtered"])
def test_pandas_with_a_column_per_channel(index, labels, tmp_path):
    x = X[:4, : len(labels)]
    assert np.array_equal(read(table(tmp_path, {index: labels} | shuffled(dict(enumerate(x))))), x)
    real = dict(enumerate(np.vstack([x.real, x.imag])))
    assert np.array_equal(read(table(tmp_path, {index: labels} | real), real="halves"), x)


def test_an_index_and_headings_that_are_not_whole_numbers(tmp_path):
    by_time = {"": [0.0, 1.0, 2.0, 3.0]} | {n * 1e-6: step for n, step in enumerate(X[:4].T)}
    assert np.array_equal(read(table(tmp_path, by_time)), X[:4])
    np.savetxt(tmp_path / "x.csv", np.c_[range(4), np.ascontiguousarray(X[:4] / 128).view("f4")], delimiter=",")
    assert np.array_equal(read(tmp_path / "x.csv", real="interleaved"), X[:4] / 128)


@pytest.mark.parametrize("above", ["ch1,ch1,ch0,ch0", "ch1,,ch0,", "Channel B,,Channel A,"])
def test_parts_under_their_channels_name(above, tmp_path):
    text = table(tmp_path, dict(enumerate([X[1].real, X[1].imag, X[0].real, X[0].imag]))).read_text()
    assert np.array_equal(read(text_file(tmp_path / "x.csv", text.replace("0,1,2,3", f"{above}\nI,Q,I,Q", 1))), X[:2])


def test_arrays_with_no_numbers_go_by_name(tmp_path):
    assert np.array_equal(read(npz(tmp_path, {"right": X[1], "left": X[0]}), variable="*"), X[:2])


def test_a_channels_column_that_is_empty_is_named(tmp_path):
    with pytest.warns(UrglqWarning, match="ch1 is empty"):
        assert np.array_equal(read(table(tmp_path, {"ch0": X[0], "ch1": [""] * 150, "ch2": X[2]})), X[[0, 2]])


def test_a_spoilt_channels_line_is_not_taken_for_a_heading(tmp_path):
    with pytest.raises(DataError, match="the line of ch0 has 'n/a'"):
        read(lines(tmp_path, {"ch0": ["n/a"] * 150, "ch1": X[1], "ch2": X[2]}))


def test_a_short_line_per_channel_with_its_name(tmp_path):
    assert np.array_equal(
        read(lines(tmp_path, shuffled({f"ch{n}": row for n, row in enumerate(X[:, :20])}))), X[:, :20]
    )


def test_wide_tables_with_named_columns(tmp_path):
    columns = {f"{part}{n}": row for n, step in enumerate(X.T) for part, row in (("I", step.real), ("Q", step.imag))}
    assert np.array_equal(read(table(tmp_path, columns)), X)
    log = {"time": range(150), "a": X[0], "b": X[1]} | {f"sensor{n}": X[2].real for n in range(200)}
    assert np.array_equal(read(table(tmp_path, log), variable="b,a"), X[[1, 0]])


def test_unheaded_labels_that_take_turns_are_no_index(tmp_path):
    text = "".join(f"{'AB'[n % 2]},{value.real},{value.imag}\n" for n, value in enumerate(X[0]))
    with pytest.raises(DataError, match="channels are on separate lines"):
        read(text_file(tmp_path / "x.csv", text), real="pairs")


BEAT, NEVER, ALWAYS = np.arange(150) % 3 > 0, np.zeros(150, bool), np.ones(150, bool)


@pytest.mark.parametrize(
    ("data", "flags", "kept"),
    [
        ("adc_data_{}{{}}", {"adc_valid": ALWAYS, "dma/s_axis_tready": BEAT}, ALWAYS),
        ("adc_data_{}{{}}", {"adc_valid": BEAT, "weights_valid": NEVER, "valid": ~BEAT}, BEAT),
        ("adc_data_{}{{}}", {"dma/s_axis_tready": BEAT, "weights_valid": NEVER}, ALWAYS),
        ("adc_data_{}{{}}", {"adc_valid_i0": BEAT, "dac_valid_i0": ~BEAT, "adc_invalid": NEVER}, BEAT),
        ("m_axis_tdata_{}{{}}", {"m_axis_tvalid": ALWAYS, "m_axis_tready": BEAT, "s_axis_tvalid": ~BEAT}, BEAT),
        ("rx/ch{{}}_{}", {"rx/tvalid": BEAT, "tx/tvalid": ~BEAT, "tx/tready": NEVER, "tready": NEVER}, BEAT),
        ("ch{{}}_{}", {"adc_valid": BEAT, "weights_valid": NEVER}, BEAT),
    ],
)
def test_a_handshake_belongs_to_its_own_interface(data, flags, kept, tmp_path):
    path = ila(tmp_path, parts(data.format("i"), data.format("q"), X[:2]) | flags)
    assert np.array_equal(read(path), X[:2, kept])
    assert np.array_equal(read(path, valid="none"), X[:2])


def test_a_handshake_that_may_be_anothers_is_asked_about(tmp_path):
    path = ila(tmp_path, parts("i{}", "q{}", X[:2]) | {"fir_valid": BEAT, "strobe": ~BEAT, "idle": NEVER})
    with pytest.raises(SettingError, match=r"fir_valid is low on some cycles.*--valid"):
        read(path)
    assert np.array_equal(read(path, valid="strobe"), X[:2, ~BEAT])
    assert np.array_equal(read(path, variable="i?,q?,fir_valid"), X[:2, BEAT])
    with pytest.raises(SettingError, match=r"no cycle has .*idle high.*--valid"):
        read(path, valid="idle")


def test_files_in_a_shells_order_go_by_number(tmp_path):
    paths = [raw(tmp_path / f"ch{n}.cf32", row[None]) for n, row in enumerate(X)]
    with pytest.warns(UrglqWarning, match="10 before 2"):
        assert np.array_equal(read(sorted(paths)), X)
    assert np.array_equal(read(tmp_path / "ch*"), X)
    assert np.array_equal(read(paths[::-1]), X[::-1])


def test_a_raw_file_for_each_i_and_q(tmp_path):
    for name, row in parts("i{}", "q{}", X[:3]).items():
        row.tofile(tmp_path / f"{name}.bin")
    assert np.array_equal(read(sorted(tmp_path.iterdir()), sample_type="cf32", channels=3), X[:3])
