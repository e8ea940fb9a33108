import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import softmcc_mlflow as sm
from softmcc_mlflow import tables
from softmcc_mlflow.tables._predictions import probability_column
from softmcc_mlflow.tables.portable._numbers import parse_number

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
CLEAN = "label,probability,città\n0,0.125,Köln\n1,0.7,Zürich\n0,0.001,Köln\n"
FRAME = pd.read_csv(io.StringIO(CLEAN))


def saved(method, **options):
    buffer = io.BytesIO()
    getattr(FRAME, method)(buffer, **options)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, expect=("label",), **dialect):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tables.open_table(tmp_path / "file", expect, tables.Dialect(**dialect))

    return read


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "percent": CLEAN.replace("0.125", "12.5%").replace("0.7", "70 %").replace("0.001", '"0,1%"'),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Scores, March\nmade by label,,\n\n" + CLEAN,
    "padding": CLEAN.replace(",", " , ").replace("label", "\u00a0LABEL").replace("prob", "Prob"),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "yes and no": CLEAN.replace("\n0,", "\nNo,", 1)
    .replace("\n0,", "\nno,")
    .replace("\n1,", "\nYES,"),
    "true and false": CLEAN.replace("\n0,", "\nFALSE,").replace("\n1,", "\nTRUE,"),
    "row names": saved("to_csv"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": saved("to_parquet"),
    "excel": saved("to_excel", index=False, startrow=2, startcol=1),
    "json lines": saved("to_json", orient="records", lines=True),
    "json": saved("to_json", orient="records", indent=2),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_values(read, form):
    table = read(FORMS[form], ["label", "probability"])
    assert tables.read_label_column(
        table, table.column("label"), None, rarer=False
    ).mask.tolist() == [0, 1, 0]
    assert probability_column(table, table.column("probability")).tolist() == [
        0.125,
        0.7,
        0.001,
    ]
    assert table.texts(table.column("città")).tolist() == ["Köln", "Zürich", "Köln"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("label,probability\n", "no rows"),
        ("label,prob\n0,0.1\n1,0.2\n", "Unknown column 'probability'.*'prob'"),
        (
            "label,probability\n0,0.1\n\n1,high\n",
            "row 4, column 'probability': 'high' is not a number",
        ),
        ("label,probability\n0,0.1\n1,NA\n", "row 3, column 'probability': the value is missing"),
        ("label,probability\n0,0.1\n1,85\n", "row 3.*85 is out of range.*% sign"),
        ("label,probability\n0,0.1\n,0.2\n1,0.2\n", "row 3, column 'label': the label is missing"),
        (
            "label,probability\n0,0\nTotal,1\n0,0\n1,1\n1,1\n",
            "row 3, column 'label': 'Total' is a third class",
        ),
        ("label,probability\n0,0.1\n0,0.2\n", "Both classes"),
        ("label,probability\na,0.1\nb,0.2\n", "equally common.*--pos-label"),
        ("label,probability\n0,0.1\n1,0,2\n0,0.3\n", "row 3: it has 3 cell"),
        ("label,probability\n0,0.1\n1\n0,0.3\n", "row 3: it has 1 cell"),
        ('label,probability,n\n0,0.1,"a\n1,0.2,b\n', "row 2: a quote is not closed"),
        ('label,probability,n\n0,0.1,a\n1,0.1,"a\n1,0.2,b', "row 3: a quote is not closed"),
        ("label,probability,label\n0,0.1,1\n", "two columns named 'label'"),
        ('{"label": 0}\n{"label": \n', "row 2: this is not valid JSON"),
        (FORMS["gzip"][:-12], "damaged gzip"),
        (FORMS["parquet"][:-12], "not a readable Parquet"),
        (FORMS["excel"][:-99], "not a readable Excel"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as plain .xlsx"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and so on", "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named_with_its_row_and_column(read, content, message):
    with pytest.raises(sm.InputError, match=message):
        table = read(content)
        tables.read_label_column(table, table.column("label"), None, rarer=False)
        probability_column(table, table.column("probability"))


@pytest.mark.parametrize(
    ("cells", "dialect", "wanted"),
    [
        (["1.234,5", "1.234", "-0,5"], {}, [1234.5, 1234, -0.5]),
        (["1,234.5", "1,234", "(2)"], {}, [1234.5, 1234, -2]),
        (["1 234,5", "€ 3,5", "−1e3"], {}, [1234.5, 3.5, -1000]),
        (["\uff11\uff0e\uff15", "'2"], {}, [1.5, 2]),
        (["1,234", "5", "NA"], {"decimal": ","}, [1.234, 5, np.nan]),
        (["1,234", "5", "?"], {"decimal": "."}, [1234, 5, np.nan]),
        (["1,234", "5", "6"], {}, "row 2, column 'x': '1,234' can be read two ways.*--decimal"),
        (["5", "1.234", "6"], {}, "row 3, column 'x': '1.234' can be read two ways"),
        (["1", "2", "3", "4", "5O"], {}, "row 6, column 'x': '5O' is not a number.*--categorical"),
        (["1", "2", "inf"], {}, "row 4, column 'x': it is infinite"),
        (["01/02/2024", "13/02/2024", ""], {}, ["2024-02-01", "2024-02-13", None]),
        (["01/02/24", "02/13/24"], {}, ["2024-01-02", "2024-02-13"]),
        (
            ["01.02.2024 10:30", "03.02.2024"],
            {"day_first": True},
            ["2024-02-01 10:30", "2024-02-03"],
        ),
        (
            ["2024-02-01T10:00+01:00", "1 Feb 2024", "Feb 3, 2024"],
            {},
            ["2024-02-01 09:00", "2024-02-01", "2024-02-03"],
        ),
        (
            ["01/02/2024", "03/02/2024"],
            {},
            "row 2, column 'x': '01/02/2024' can be read two ways.*--day-first",
        ),
        (["2024-01-01", "2024-02-30"], {}, "row 3, column 'x': '2024-02-30' is not a date"),
    ],
)
def test_numbers_and_dates_are_read_right_or_not_at_all(read, cells, dialect, wanted):
    table = read("label;x\n" + "".join(f"0;{cell}\n" for cell in cells), **dialect)
    if isinstance(wanted, str):
        with pytest.raises(sm.InputError, match=wanted):
            table.features(["x"])
    elif isinstance(wanted[0], str):
        assert table.features(["x"])["x"].tolist() == list(map(pd.Timestamp, wanted))
    else:
        np.testing.assert_array_equal(table.features(["x"])["x"], wanted)


@given(
    st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:,.2f}", "{:.17e}"]), st.sampled_from(".,")
)
def test_any_number_survives_either_decimal_mark(value, form, mark):
    text = form.format(value)
    spelled = text if mark == "." else text.translate(str.maketrans(".,", ",."))
    assert parse_number(spelled, mark) == float(text.replace(",", ""))


def test_a_quoted_cell_may_hold_lines_and_delimiters(read):
    table = read('label,note\n0,"one, two\nthree, ""four"""\n1,five\n')
    assert (table.texts("note").tolist(), table.rows().tolist()) == (
        ['one, two\nthree, "four"', "five"],
        [2, 4],
    )


def test_a_guessed_code_page_and_a_skipped_title_are_announced(read):
    with pytest.warns(sm.SoftMCCWarning, match="read as cp1252.*--encoding"):
        read(FORMS["cp1252"])
    with pytest.warns(sm.SoftMCCWarning, match="header is row 4; the 2 row"):
        read(FORMS["title"])
    assert read("label,x\n0,Москва\n".encode("cp1251"), encoding="cp1251").texts("x")[0] == "Москва"


def test_the_sheet_is_the_only_one_that_fits_or_the_one_named(read):
    def book(**sheets):
        buffer = io.BytesIO()
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False)
        return buffer.getvalue()

    assert len(read(book(notes=pd.DataFrame({"about": ["x"]}), data=FRAME))) == 3
    with pytest.raises(sm.InputError, match="several sheets: 'a', 'b'.*--sheet"):
        read(book(a=FRAME, b=FRAME[:2]))
    assert len(read(book(a=FRAME, b=FRAME[:2]), sheet="b")) == 2


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip", "parquet", "parquet text"])
def test_the_size_limit_holds_however_the_file_is_packed(read, monkeypatch, packing):
    monkeypatch.setenv("SOFTMCC_MAX_FILE_MB", "1")
    text, buffer = b"label\n" + b"0\n" * 2**20, io.BytesIO()
    if packing == "zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet1.xml", text)
    elif packing.startswith("parquet"):
        pd.DataFrame(
            {"label": [0] * 2**20 if packing == "parquet" else ["x" * 9999] * 999}
        ).to_parquet(buffer)
    with pytest.raises(sm.InputError, match="over the limit of 1 MB"):
        read({"plain": text, "gzip": gzip.compress(text)}.get(packing, buffer.getvalue()))


def test_too_many_columns_are_refused(read):
    with pytest.raises(sm.InputError, match="20,001 columns"):
        read(",".join(["label", *map(str, range(20_000))]) + "\n")


def test_the_format_hints_are_spelled_as_in_the_hashes_of_stored_runs(tmp_path):
    (path := tmp_path / "rows.csv").write_text("a;b\n1,5;2\n")
    assert repr(tables.open_table(path).hints) == (
        "Habits(decimal=None, day_first=None, mark_of_file=',', semicolons=True)"
    )
