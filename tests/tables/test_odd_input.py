"""Input that once crashed or stalled a parser, each with its right value.

The long texts take a moment in linear time, and minutes or more in quadratic.
"""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import softmcc_mlflow as sm
from softmcc_mlflow import tables
from softmcc_mlflow.operating_point import ThresholdRule

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
LONG = 300_000
ARFF = "@relation r\n@attribute x string\n@attribute y real\n@data\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_bytes(text.encode())
        return sm.read_table(tmp_path / "file", **options)

    return read


READ = {
    "comments with Windows line ends": (
        "%c\r\n" * 60 + "x,y" + "\r\na,2" * 99,
        {"x": ["a"] * 99, "y": [2] * 99},
    ),
    "ARFF with old Mac line ends": ((ARFF + "a,1\n").replace("\n", "\r"), {"x": ["a"], "y": [1]}),
    "ARFF with a long cell": (f"{ARFF}{'a' * LONG},1\n", {"x": ["a" * LONG], "y": [1]}),
    "JSON with a blank name": ('{"": 0.5}\n{"": 0.5}', {"unnamed_1": [0.5, 0.5]}),
    "sep= and no delimiter": ("sep=\r\nx,y\r\n1,2\r\n", {"x": [1], "y": [2]}),
    "a backslash as delimiter": ('sep=\\\nx\\y\n1\\"a" b\n', {"x": [1], "y": ["a b"]}),
    "a wide margin": ("x,y" + "," * 19_000 + "\n1,2" * 9000, {"x": [1] * 9000, "y": [2] * 9000}),
    "a late value in the margin": (
        "x,y" + "," * 5000 + "\na,2" * 200 + "\na,2,,b",
        {"x": ["a"] * 201, "y": [2] * 201, "unnamed_4": [""] * 200 + ["b"]},
    ),
    "C's NaN": ("x,y\n$1,a\n-nan(ind),a\n" + "$1,a\n" * 3, {"x": [1, "", 1, 1, 1], "y": ["a"] * 5}),
}


@pytest.mark.parametrize("case", READ)
def test_it_is_read(read, case):
    text, expected = READ[case]
    assert read(text).astype(object).fillna("").to_dict("list") == expected


REFUSED = {
    "a long number in the first row": ("9" * 5000 + ",1\n1,2\n", "seems to have no header"),
    "a name that a blank one would get": ("x,unnamed_3,\n1,2,3\n", "two columns named 'unnamed_3'"),
    "a wide header below a title": ("a,b\n" + "c," * 20_000 + "y\n" + "1," * 20_000 + "1", "limit"),
    "JSON without names": ("[{}, {}]", "no rows"),
    "JSON with a name twice": (
        '{"columns": ["x", "x"], "data": [[1, 2]]}',
        "two columns named 'x'",
    ),
    "half an emoji": ('{"x": "a"}\n{"x": "\\ud83d"}', "row 2: .* half of a character"),
    "half an emoji in a name": ('{"\\ud83d": 1}', "name of a column: .* half of a character"),
    "sparse JSON rows": (json.dumps([{i: 1} for i in range(19_000)]), "over the limit"),
    "sparse JSON columns": (json.dumps({f"c{i}": {i: 1} for i in range(19_000)}), "over the limit"),
    "sparse ARFF": (ARFF + "{99999999999 1}", "row 5: sparse ARFF"),
    "ARFF without attributes": ("@relation r\n@data\n", "no rows"),
    "a huge exponent": ("x,y\n1e99999999999,1\n", "row 2, column 'x': it is infinite"),
    "the year 0": ("x,y\n" + "2024-01-31,1\n" * 9 + "0000-01-01,1\n", "row 11, .* is not a date"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused(read, case):
    text, message = REFUSED[case]
    with pytest.raises(sm.InputError, match=message):
        read(text, categorical=["y"] * ("title" in case))


TEXTS = {
    "digits": "9" * LONG + "x",
    "accents": "a" + "\u0301\u0316" * (LONG // 2),
    "a time": "2024-01-31 10:30" + "1" * LONG,
    "a dotless i": "\u0131nf",
    "a long s": "1 \u017fep 2024",
}


@pytest.mark.parametrize("case", TEXTS)
def test_what_only_begins_like_a_number_or_a_date_stays_text(read, case):
    text = TEXTS[case]
    frame = read(f"{text},y\n{text},1\n", categorical=["y"], header=True)
    assert frame[text].tolist() == [text]
    assert tables.describe(frame).columns[0].levels == (text,)


def test_a_far_date_has_one_value_however_its_column_is_written(read):
    expected = np.array(["9999-12-31", "1600-01-02T08:30"], "datetime64[us]")
    for cells in (
        "9999-12-31\n1600-01-02 08:30",
        "12/31/9999\n1/2/1600 10:30 +02:00",
        "9999-12-31 00\n1600-01-02T14+05:30",
    ):
        np.testing.assert_array_equal(read(f"due\n{cells}\n")["due"], expected)


@pytest.mark.parametrize("rule", ["cost=1e308", "cost=1e-320"])
def test_a_cost_that_would_overflow_is_refused(rule):
    with pytest.raises(sm.InputError, match="not an extreme one"):
        ThresholdRule.parse(rule)


def test_a_frames_formats_are_not_copied_with_each_column_and_are_saved_as_a_dict(read, tmp_path):
    frame = read("x;y\n1,5;a\n")
    (formats,) = frame.attrs.values()
    assert [kept is formats for kept in copy.deepcopy(frame.attrs).values()] == [True]
    assert b"softmcc_mlflow" not in pickle.dumps(frame)
    frame.to_parquet(tmp_path / "saved")
    assert pickle.loads(pickle.dumps(frame)).attrs == pd.read_parquet(tmp_path / "saved").attrs
