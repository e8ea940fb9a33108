"""Files from other tools, and the two CSV readers against each other."""

import bz2
import csv
import io
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import softmcc_mlflow as sm
from softmcc_mlflow import tables
from softmcc_mlflow.tables import _reader
from softmcc_mlflow.tables._source import FileBytes
from tests.support.data import softmcc

FRAME = pd.DataFrame({"x": [1.5, 2.5, 0.5], "g": ["a", "b, c", "a"], "y": ["no", "yes", "no"]})
CSV = FRAME.to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return sm.read_table(tmp_path / "file", **options)

    return read


def saved(method, frame=FRAME, **options):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **options)
    return buffer.getvalue()


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


FORMS = {
    **{
        f"json {orient}": saved("to_json", orient=orient)
        for orient in ("columns", "index", "split")
    },
    "wrapped json": '{"n": 3,\n"data": ' + FRAME.to_json(orient="records") + "\n}",
    "feather": saved("to_feather"),
    "zip": zipped(**{"t.csv": CSV, "__MACOSX/._t.csv": "x"}),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "arff": "% a\n@RELATION r\n@attribute x real\n@attribute 'g' string\n@attribute y {no,yes}\n"
    "@data\n1.5,a,no\n2.5,'b, c',yes\n0.5,a,no\n",
    "r": '"x" "g" "y"\n"1" 1.5 "a" "no"\n"2" 2.5 "b, c" "yes"\n"3" 0.5 "a" "no"\n',
    "pandas' index": FRAME.to_csv(),
    "pandas' index twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "shuffled parquet index": saved("to_parquet", FRAME.set_axis([7, 2, 5])),
    "spaces before quotes": CSV.replace(",", ", ").replace(",  c", ", c"),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_tools_files_give_the_same_frame(read, form):
    assert read(FORMS[form]).to_dict("list") == FRAME.to_dict("list")


def test_a_folder_of_parquet_parts_is_one_table(tmp_path):
    for part in (0, 1):
        FRAME[2 * part : 2 * part + 2].to_parquet(tmp_path / f"part-{part}.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    assert sm.read_table(tmp_path).to_dict("list") == FRAME.to_dict("list")


def test_declared_types_hold(read):
    frame = pd.DataFrame(
        {
            "code": ["007", "12", "007"],
            "level": pd.Categorical([10, 20, 10]),
            "flag": pd.array([True, None, False]),
            "wait": pd.to_timedelta([1, 2, 3], "D").as_unit("us"),
        }
    )
    found = read(saved("to_parquet", frame))
    assert found["code"].tolist() == ["007", "12", "007"]
    assert found.dtypes[1:].equals(frame.dtypes[1:])
    kinds = [column.kind for column in tables.describe(found[1:]).columns]
    assert kinds == ["category", "category", "flag", "duration"]


@pytest.mark.parametrize(
    "cell", ["Hi Pat,\nThanks, see you.\nSam", "word " * 30_000, 'a 5" nail, bent', "C:\\dir\\"]
)
@pytest.mark.parametrize("escapechar", [None, "\\"])
def test_any_valid_cell_is_read_whole(read, cell, escapechar):
    text = io.StringIO()
    writer = csv.writer(
        text, quoting=csv.QUOTE_ALL, escapechar=escapechar, doublequote=not escapechar
    )
    writer.writerows([("label", "text"), ("ham", cell), ("spam", 'say "win"'), ("ham", "late")])
    assert read(text.getvalue())["text"].tolist() == [cell.strip(), 'say "win"', "late"]


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (["Oct-2022", "February 2021"], ["2022-10-01", "2021-02-01"]),
        (["2022-10", "2021-02"], ["2022-10-01", "2021-02-01"]),
        (["31OCT2022", "05FEB21:10:30:00"], ["2022-10-31", "2021-02-05 10:30"]),
        (["31.10.2022 10:30:15", "05.02.2021"], ["2022-10-31 10:30:15", "2021-02-05"]),
        (["1.5", "\\N"], [1.5, None]),
        (["NA", "none", ""], ["NA", "none", None]),
    ],
)
def test_a_column_is_read_as_what_it_holds(read, cells, wanted):
    found = read("n;x\n" + "".join(f"a;{cell}\n" for cell in cells))["x"]
    assert found.equals(pd.Series(wanted).astype(found.dtype).rename("x"))
    assert found.dtype.kind == ("M" if "-" in str(wanted[0]) else "f" if wanted[0] == 1.5 else "O")


@pytest.mark.parametrize(
    ("content", "words", "last"),
    [
        ("x,y\n1.5,a\n2.5,b\nunknown,a\n", "'unknown' is read as a gap", "nan"),
        ("x,y\n" + "".join(f"{n},a\nrefused,b\n" for n in range(30)), "'refused' is read", "nan"),
        ("x,y\n30-01-59,a\n23-04-65,b\n", "years of two digits", "1965-04-23"),
        ("x,y\n1,a\n2,b\n\n\nTotal funded: 3\n", "'Total funded: 3' on, are not data", "2"),
        ("x y\n1 a\n2 b\n(2 rows)\n", "are not data", "2"),
        (
            b"x,y\nBob,a\n" + "Иван Петров".encode("cp1251") + b",b\n",
            "read as cp1251",
            "Иван Петров",
        ),
        ("x,y\nKöln,a\nMünchen,b\n".encode() + b"K\xf6ln,a\n", "but for row 4", "Köln"),
    ],
)
def test_what_the_reader_had_to_decide_is_announced(read, content, words, last):
    with pytest.warns(sm.SoftMCCWarning, match=words):
        assert str(read(content)["x"].iloc[-1]).startswith(last)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("41, clerk, low\n29, cook, high\n35, clerk, low\n", "no header.*--no-header"),
        ("41,0,0,no\n29,1,0,yes\n35,0,1,no\n", "no header"),
        (
            "x,kind\n1.5,legit\n2.5,Y\n0.5,legit\n3.5,Y\n",
            "'y'; that is a value of the column 'kind'",
        ),
        ("x,kind\na,legit\nb,y\nc,legit\nd,y\n", "a value of the column 'kind'"),
        ("x,y\n1,a\n2,b\n3\n", "row 4: it has 1 cell"),
        ('x,y\n"a,no\nb,yes\nc,no\n"d,no\n', "row 2: a quote is not closed"),
        (zipped(a="x", b="y"), "zip archive of 2 files"),
        (b"SQLite format 3\x00 and so on", "an SQLite database. Export"),
    ],
)
def test_an_error_names_the_cause(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(sm.InputError, match=message):
        tables.read_dataset(tmp_path / "f", "y")


def test_a_file_without_a_header_and_a_header_of_numbers_are_read(read):
    assert read("41,no\n29,yes\n", header=False).to_dict("list") == {
        "0": [41, 29],
        "1": ["no", "yes"],
    }
    assert list(read("0,1,y\n5,6,no\n7,8,yes\n")) == ["0", "1", "y"]
    assert list(read("400.5,y\n5,no\n7,yes\n", header=True)) == ["400.5", "y"]


@pytest.mark.parametrize(("labels", "positive"), [("NFNN", "F"), ("FTFF", "T"), ("NYNN", "Y")])
def test_one_letter_labels_are_two_classes(labels, positive):
    text = "label,probability\n" + "".join(f"{label},0.{n}\n" for n, label in enumerate(labels))
    assert f"Positive label: {positive!r}" in softmcc("score", "-", stdin=text).stdout


def test_import_skips_pandas_index(store):
    text = "Unnamed: 0,label,a\n0,0,0.1\n1,1,0.8\n2,0,0.3\n"
    softmcc("import", "-", "-e", "exp", stdin=text)
    assert sm.rank("exp")["candidate"].tolist() == ["a"]


@pytest.mark.parametrize(("late", "wanted"), [("1,5", 1.5), ("NA", np.nan), ("12%", 0.12)])
def test_a_cell_unlike_the_first_thousands_is_read_right(read, late, wanted):
    found = read("x;y\n" + "7,25;a\n" * 200_000 + f"{late};b\n")["x"]
    np.testing.assert_array_equal(found[-2:], [7.25, wanted])


def test_a_late_fault_has_the_files_own_row_number(read):
    with pytest.raises(sm.InputError, match="row 200004, column 'x': '5O'"):
        read("x,y\n\n" + "7.25,a\n" * 200_000 + ",\n5O,b\n")


CELLS = ["1", "2.5", "-0", "1e3", "", "NA", "?", " 3 ", "1,5", "a", " b", '"', "2024-01-31", "é"]


@given(
    st.lists(st.tuples(*[st.sampled_from(CELLS)] * 2), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_arrow_and_python_read_a_file_alike(rows, delimiter, end):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows([("x", "y"), *rows])
    data = text.getvalue().encode()
    request = _reader._ReadOptions("f", ["y"], tables.Dialect(), lambda name: False)

    def outcome(reader):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                table = reader() or _reader._read_with_python(data, request)
                return table.features(list(table.cells)).astype(str).to_csv()
            except sm.InputError as error:
                return str(error)

    assert outcome(lambda: _reader._read_with_arrow(FileBytes("f", data), request)) == outcome(
        lambda: None
    )


def test_one_telling_number_anywhere_settles_the_decimal_mark(read):
    cells = ["1.234" if n >= 400 and n % 50 == 0 else "7" for n in range(5000)]
    cells[702] = "1.234.567"
    assert read("x\ty\n" + "".join(f"{cell}\ta\n" for cell in cells))["x"][400] == 1234


@pytest.mark.parametrize(
    "cells",
    [
        [f"{year}-{year % 100 + 1:02}" for year in range(2003, 2014)],
        [f"{case}/2019" for case in range(1, 15)],
        [*map(str, range(25)), *"A" * 30, "B"],
        ["1", "2", "3", "4", "5", "4+", *["unknown"] * 6],
        [*map(str, range(25)), *["ONLINE", "PHONE"] * 100],
    ],
)
@pytest.mark.filterwarnings("ignore:Column .c. is read as categories")
def test_codes_that_only_partly_look_like_numbers_or_dates_are_text(read, cells):
    assert read("c,y\n" + "".join(f"{cell},a\n" for cell in cells))["c"].tolist() == cells


def test_a_backslash_before_anything_but_a_quote_is_the_cells_own(read):
    found = read('t,x\n"a \\"b\\", c",\\N\n"C:\\temp",2\n')
    assert (found["t"].tolist(), found["x"].isna().tolist()) == (
        ['a "b", c', "C:\\temp"],
        [True, False],
    )


@pytest.mark.parametrize(
    "content",
    ["FEA1,city\n1,Köln\n2,a\n", '{"a": 1}\r{"a": 2}\r', '{"columns":[["a"]],"data":[[1],[2]]}'],
)
def test_odd_but_sound_files(read, content):
    assert read(content).iloc[:, 0].tolist() == [1, 2]
