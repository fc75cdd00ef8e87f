"""CSV files and ILA exports, as people and their programs save them."""

import numpy as np
import pytest
from gnuradio.urglq import DataError, SettingError, UrglqWarning
from recording_files import components, csv_text, ila_text, read, signal, text_file

pytestmark = pytest.mark.filterwarnings("error::gnuradio.urglq.UrglqWarning")
X = signal(200)
CLEAN = csv_text(X)
HEADING, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def table(tmp_path):
    return lambda text, encoding="utf-8", **options: read(text_file(tmp_path / "x.csv", text, encoding), **options)


def with_first_column(heading, cell):
    return f"{heading},{HEADING}\n" + "".join(f"{cell(n)},{line}\n" for n, line in enumerate(BODY.splitlines()))


def complex_cells(spell, delimiter=","):
    return "".join(delimiter.join(spell(z) for z in row) + "\n" for row in X.T.tolist())


SPELLINGS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in CLEAN.replace(",", '","').replace(".", ",").split()),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "a title": f"Mesure n° 3, 12.5 MHz\n\n{CLEAN}\n\n",
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": f"{HEADING}\n{','.join('V' * 8)}\n{BODY}",
    "a commented heading": f"# {CLEAN}",
    "comments, also of numbers": f"# 1,2,3,4,5,6,7,8\n{CLEAN}# 1,2,3,4,5,6,7,8\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "times": with_first_column("Time (s)", lambda n: n * 1e-6),
    "a pandas index": with_first_column("", str),
    "a pandas index of times": with_first_column("", lambda n: n * 1e-6),
    "all I, then all Q": "I0,I1,I2,I3,Q0,Q1,Q2,Q3\n"
    + "".join(",".join(map(str, row)) + "\n" for row in np.vstack([X.real, X.imag]).T.tolist()),
    "MATLAB's complex": complex_cells(lambda z: f"{z.real}{z.imag:+}i"),
    "MATLAB's display": complex_cells(lambda z: f"{z.real} {'+-'[z.imag < 0]} {abs(z.imag)}i", "  "),
    "Python's complex": complex_cells(str),
    "numbered out of order": "ch3,ch2,ch1,ch0\n"
    + "".join(",".join(map(str, row)) + "\n" for row in X[::-1].T.tolist()),
    "German complex": complex_cells(lambda z: f"{z.real}{z.imag:+}i".replace(".", ","), ";"),
    "C++'s complex": complex_cells(lambda z: f"({z.real},{z.imag})", " "),
    "C++'s complex with commas": complex_cells(lambda z: f"({z.real},{z.imag})"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_same_samples(name, table):
    assert np.array_equal(table(SPELLINGS[name]), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_an_encoding_gives_the_same_samples(encoding, table):
    assert np.array_equal(table(SPELLINGS["a title"], encoding), X)
    assert np.array_equal(table(ila_text(X), encoding), 128 * X)


def test_unnamed_columns_need_their_layout(table):
    with pytest.raises(SettingError, match=r"real-valued \(8 .*--real"):
        table(BODY)
    assert np.array_equal(table(BODY, real="pairs"), X)
    with pytest.warns(UrglqWarning, match="I0 Q0 I1 Q1"):
        assert np.array_equal(table(BODY, channels=4), X)


def test_columns_can_be_chosen(table):
    assert np.array_equal(table(CLEAN, variable="ch2_*,ch0_*"), X[[2, 0]])
    assert np.array_equal(table(BODY, variable="2,3,0,1", real="pairs"), X[[1, 0]])


def test_a_column_with_no_partner_is_named(table):
    with pytest.raises(SettingError, match=r"ch1_I has no I or Q.*--variable"):
        table(CLEAN.replace("ch1_Q", "gain"))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("1,2,x,4,5,6,7,8", "line 51, column 3: 'x'"),
        ("1,2,,4,5,6,7,8", "line 51, column 3"),
        ("1,2,3", "line 51 has 3"),
        ("#DIV/0!,2,3,4,5,6,7,8", "line 51, column 1"),
    ],
)
def test_a_bad_line_is_named(line, complaint, table):
    lines = CLEAN.splitlines()
    with pytest.raises(DataError, match=complaint):
        table("\n".join([*lines[:50], line, *lines[50:]]))


def test_a_spoilt_first_sample_is_not_taken_for_a_title(table):
    with pytest.raises(DataError, match="line 2, column 1: 'n/a'"):
        table("I,Q\nn/a,1\n2,3\n4,5\n")


def test_an_empty_last_column_gets_a_warning(table):
    with pytest.warns(UrglqWarning, match="names 3 columns, but only 2"):
        assert table("a,b,c\n1+2j,3j,\n4j,5j,\n").shape == (2, 2)


@pytest.mark.parametrize("cut", [2, 4, 30])
def test_a_line_that_was_cut_is_left_out(cut, table):
    text = f"{HEADING}\n" + "".join(",".join(f"{value:.7f}" for value in row) + "\n" for row in components(X))
    with pytest.warns(UrglqWarning, match="truncated"):
        assert np.array_equal(table(text[:-cut]), X[:, :-1])


@pytest.mark.parametrize("radix", ["HEX", "SIGNED", "UNSIGNED", "BINARY", "OCTAL"])
def test_every_ila_radix(radix, table):
    assert np.array_equal(table(ila_text(X, radix)), 128 * X)


def test_an_ila_radix_is_never_guessed(table):
    heading, _, body = ila_text(X).split("\n", 2)
    with pytest.raises(SettingError, match="--radix"):
        table(f"{heading}\n{body}")
    assert np.array_equal(table(f"{heading}\n{body}", radix="hex"), 128 * X)


def bus_export(probes, *rows):
    lines = [f"Sample in Buffer,Sample in Window,TRIGGER,{probes}", "Radix - UNSIGNED,UNSIGNED,UNSIGNED"]
    lines[1] += ",HEX" * len(probes.split(","))
    return "\n".join(lines + [f"{index},{index},0,{row}" for index, row in enumerate(rows)]) + "\n"


def test_wide_buses_hold_their_first_sample_at_the_right(table):
    text = bus_export("adc_i[127:0],adc_q[127:0]", "000800070006000500040003fffa0001," + "0002" * 8)
    with pytest.raises(SettingError, match=r"128 bits wide.*--sample-type"):
        table(text)
    assert table(text, sample_type="ci16").tolist() == [[value + 2j for value in (1, -6, 3, 4, 5, 6, 7, 8)]]


def test_a_bus_with_i_and_q_packed_together(table):
    text = bus_export("ch0_tdata[31:0],ch1_tdata[31:0]", "00020001,fffcfffd", "00060005,00080007")
    with pytest.raises(SettingError, match="--channels"):
        table(text, sample_type="ci16")
    assert table(text, sample_type="ci16", channels=2, real="pairs").tolist() == [[1 + 2j, 5 + 6j], [-3 - 4j, 7 + 8j]]


def test_the_sign_comes_from_the_probes_width(table):
    assert table(bus_export("i[11:0],q[11:0]", "ffa,7ff", "800,001")).tolist() == [[-6 + 2047j, -2048 + 1j]]


def test_ila_gaps_are_left_out_and_joined_windows_get_a_warning(table):
    lines = ["Sample in Buffer,Sample in Window,TRIGGER,GAP,i[7:0],q[7:0]", "Radix - UNSIGNED" + ",HEX" * 5]
    lines += ["0,0,1,0,01,02", "1,1,0,1,7f,7f", "2,0,1,0,03,ff"]
    with pytest.warns(UrglqWarning, match="2 capture windows"):
        assert table("\n".join(lines)).tolist() == [[1 + 2j, 3 - 1j]]


def test_a_wide_probe_is_one_sample_only_if_it_is_signed(table):
    text = bus_export("i[31:0],q[31:0]", "70000,1", "2,3")
    assert table(text.replace("HEX", "SIGNED")).tolist() == [[70000 + 1j, 2 + 3j]]
    with pytest.raises(SettingError, match="may hold several samples"):
        table(text)


def test_digit_grouping_is_read_only_where_it_is_clear(table):
    assert table("I;Q\n1.234,5;-2\n0,5;1.000\n").tolist() == [[1234.5 - 2j, 0.5 + 1000j]]
    with pytest.raises(DataError, match="decimal or a thousand"):
        table("I;Q\n" + "1.234;-200\n" * 60)


@pytest.mark.parametrize("order", [sorted, list], ids=["one after the other", "taking turns"])
def test_channels_on_separate_lines_do_not_pass_for_one(order, table):
    places = order((channel, step) for step in range(200) for channel in range(4))
    lines = ["Antenna,I,Q\n", *(f"{place[0]},{X[place].real},{X[place].imag}\n" for place in places)]
    with pytest.raises(DataError, match="Antenna changes on line"):
        table("".join(lines))
    assert np.array_equal(table("".join(line for line in lines if line[0] in "A2")), X[2:3])


def test_a_table_wider_than_it_is_long_is_not_read_sideways(table):
    def line_per_channel(count):
        return "".join(",".join(map(str, row)) + "\n" for row in X[:, :count].tolist())

    with pytest.raises(SettingError, match="--channel-axis"):
        table(line_per_channel(30))
    assert np.array_equal(table(line_per_channel(30), channels=4), X[:, :30])
    assert np.array_equal(table(line_per_channel(100)), X[:, :100])
