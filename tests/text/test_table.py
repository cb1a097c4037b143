from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffmem import ModelError, ModelWarning
from diffmem.notices import collecting_warnings
from diffmem.text import read_table


@pytest.fixture(scope="module")
def table_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(path, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.5,-2\n1250.25,3e-3",
        "a;b\n0,5;-2\n1250,25;3E-03\n",
        "a;b\n0,5;-2\n1.250,25;0,003\n",
        'a,b\n"0,5",-2\n"1250,25","0,003"\n',
        'a,b\n0.5,-2\n"1,250.25",0.003\n',
        "a\tb\n0,5\t−2\n1 250,25\t0,003\n",
        "  a     b\n  0.5  -2.\n 1250.25  .3D-2\n",
        "a b\n0,5 -2\n1250,25 0,003\n",
        "a, b\n0.5, -2\n1250.25, 0.003\n",
        "Test 7, 12 May 2024\n\nA,B\n,\n0.5,-2\n\n1250.25,0.003\n,\n",
        "Run;7;\nA;B;\n0,5;-2;\n1250,25;0,003;\n",
        "sep=;\n# a note\na;b\n0.5;-2\n1250.25;0.003\n",
        "# a,b\n0.5,-2\n1250.25,0.003\n",
        ",a,b\n,0.5,-2\n,1250.25,0.003\n",
        "ａ，ｂ\n０．５，－２\n１２５０．２５，０．００３\n",
    ],
)
def test_one_table_in_many_dialects(table_of, text):
    table = table_of(text)
    assert table.values.tolist() == [[0.5, -2], [1250.25, 0.003]]
    assert table.column("b").tolist() == [-2, 0.003]


@pytest.mark.parametrize("text", ["0.5\n-1.25\n2", "cp\n0,5\n-1,25\n2\n", "Wind from the north\n0.5\n-1.25\n2"])
def test_one_column(table_of, text):
    assert table_of(text).values.tolist() == [[0.5], [-1.25], [2]]


@pytest.mark.parametrize("head", ["time [s],warp (N/cm)", "time,warp\ns,N/cm", "time,warp\n[s],[N/cm]"])
def test_units_in_the_header_are_converted(table_of, head):
    table = table_of(f"{head}\n0,1470\n1,20\n")
    assert (table.names, table.units) == (("time", "warp"), ("s", "N/cm"))
    assert table.column("Warp", "kN/m") == pytest.approx([147, 2])
    with pytest.raises(ModelError, match="wrong kind of unit"):
        table.column("time", "kN/m")
    with pytest.raises(ModelError, match="Did you mean 'warp'"):
        table.column("wrap")


@pytest.mark.parametrize(
    "text", ["a,b\n1,0.5%\n2,25%", "a;b\n1;0,5 %\n2;25\u00a0%", "a,b [%]\n1,0.5%\n2,25", "1,0.5%\n2,25%"]
)
def test_cells_in_per_cent_are_scaled_once(table_of, text):
    assert table_of(text).column(1, "").tolist() == [0.005, 0.25]


@pytest.mark.parametrize("head", ["X [MM],P (KN/M2)", "X,P\nMM,KPA", "x [mm],p [kn/m2]"])
def test_a_header_all_in_one_case(table_of, head):
    table = table_of(f"{head}\n1500,0.6\n")
    assert (table.column("x", "m").item(), table.column("p", "Pa").item()) == (1.5, 600)


def test_a_gap_in_a_single_column_is_reported(table_of):
    with pytest.warns(ModelWarning, match="line 3 is empty"):
        assert len(table_of("cp\n0.5\n\n0.7\n").values) == 2


def test_text_columns_are_kept_if_asked_for_and_reported_if_not(table_of):
    assert table_of("x,Group\n1,屋根\n2,\n", labels=["group"]).labels == {"group": ("屋根", "")}
    with pytest.warns(ModelWarning, match="'specimen' holds text"):
        assert table_of("specimen,x\nA,1\nB,2\n").values.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1,234;2\n", "line 2: in 1,234 the mark may be"),
        ("a;b\n1.234;2\n", "separate thousands"),
        ("a;b\n1,5;2\n1.5;2\n", "line 3 has a decimal point"),
        ("1,5\n2,5\n", "decimal comma, or two numbers"),
        ("a,b\n0,5,1,5\n0,6,1,7\n", "names 2 columns, but the rows below have 4"),
        ("a,b\n1,2\n3\n4,5\n", "line 3 has 1 values"),
        ("a,b,c\n1,2,3\n4,,6\n", "line 3, column b: the cell is empty"),
        ("a,b\n1.5,2\n#N/A,3\n", "line 3"),
        ("a,b\n1.5,2\nnan,3\n", "line 3"),
        ("a,b\nx,2\n1.5,3\n2.5,4\n", "line 2"),
        ("a,b\n1.5,2\n2.5,3\nTotal,5\n", "line 4"),
        ("0.5x\n0.6\n0.7\n", "line 1"),
        ("a\n0.5\noops\n0.7\n", "line 3"),
        ("a\noops\n0.5\n10²\n", "line 4"),
        ("cp\nabout 0.8\n0.5\n", "line 2"),
        ("a\n1e999\n", "too large"),
        ("a,b\n", "no numbers"),
        ("x,y,cp\n1.5,1.5,\n4.5,1.5,\n", "column 'cp' is empty"),
        ("x;cp;y\n1,5;;1,5\n4,5;;1,5\n", "column 'cp' is empty"),
        ("a,b\n1,0.5%\n2,0.6\n", "0.5% is in per cent, and line 3 is not"),
        ("a,b [mm]\n1,0.5%\n", "its heading says mm"),
    ],
)
def test_doubtful_tables_are_refused(table_of, text, message):
    with pytest.raises(ModelError, match=message):
        table_of(text)


@settings(max_examples=150)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(st.integers(-(10**7), 10**7), min_size=width, max_size=width), min_size=1)
    ),
    digits=st.integers(0, 4),
    dialect=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    title=st.sampled_from(["", "Results\n", "Results of run 2\n\n"]),
    named=st.booleans(),
)
def test_a_table_reads_as_written_or_is_refused_as_ambiguous(table_of, rows, digits, dialect, title, named):
    (delimiter, mark), values = dialect, np.array(rows) / 10**digits
    lines = [delimiter.join("abcd"[: values.shape[1]])] * named
    lines += [delimiter.join(f"{value:.{digits}f}".replace(".", mark) for value in row) for row in values]
    refusal = "may be"
    try:
        with collecting_warnings() as warnings:
            table = table_of(title + "\n".join(lines))
        assert table.values.tolist() == values.tolist() or (warnings and not named)
    except ModelError as error:
        refusal = str(error)
    assert "may be" in refusal or not named


@settings(max_examples=200)
@given(st.text('0123456789,,;;.\t \n\n"-e#ab[]', max_size=40).map(str.encode) | st.binary(max_size=30))
def test_any_bytes_give_finite_numbers_or_a_clear_error(table_of, data):
    with suppress(ModelError), collecting_warnings():
        table = table_of(data)
        assert np.isfinite(table.values).all()
        assert table.values.shape == (len(table.lines), len(table.units))


def test_a_millinewton_is_no_meganewton(table_of):
    assert table_of("f [mN]\n2\n").column("f", "N").item() == 0.002


def test_rows_that_stop_short_of_the_header_get_no_advice_on_decimal_commas(table_of):
    with pytest.raises(ModelError, match="names 3 columns, but the rows below have 2. Fill the columns"):
        table_of("x,y,cp\n1.5,1\n4.5,1\n")


def test_an_empty_column_between_spaces_does_not_shift_the_others_unsaid(table_of):
    with pytest.warns(ModelWarning, match="Line 1 has 4 words and the rows below have 3 values"):
        table_of("id X [m] Y [m] Z [m]\n1 0 0\n2 4 0\n")
