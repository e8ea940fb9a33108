"""Whatever a parser is given, it returns a value or raises an InputError.

By default the input is seeded, and there is little of it. With ``--hypothesis-profile=long`` it is
new each time, and memory and the time for one input are capped.
"""

import datetime
import json
import math
import os
import resource
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import softmcc_mlflow as sm
from softmcc_mlflow import tables
from softmcc_mlflow.operating_point import ThresholdRule
from softmcc_mlflow.operating_point._rules import Counts
from softmcc_mlflow.tables._header import find_header
from softmcc_mlflow.tables.portable._cells import BLANKS, GAPS, Unreadable
from softmcc_mlflow.tables.portable._dates import read_dates
from softmcc_mlflow.tables.portable._numbers import parse_number, read_numbers

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
SPARE_MEMORY = 4 << 30


def made_of(*pieces, most=6):
    """Texts of the pieces that a parser looks for, and now and then any character."""
    piece = st.sampled_from([*pieces, None]).flatmap(
        lambda chosen: st.characters(codec="utf-8") if chosen is None else st.just(chosen)
    )
    return st.lists(piece, max_size=most).map("".join)


def one_of(*texts):
    return st.sampled_from(texts)


def joined(*parts):
    return st.tuples(*parts).map("".join)


NUMBERS = made_of(
    *"0159.,'’-+−eE%$€() \u00a0\u0663\uff11²_",
    *("000", "234", "1e308", "e-400", "e99999999999", "inf", "\u0131nf", "nan(1)", "9" * 400),
)
YEARS = one_of("2024", "24", "1999", "0000", "0001", "1600", "9999", "\u0662\u0660\u0662\u0664")
DAYS = one_of("1", "02", "12", "13", "29", "31", "00", "99", "\u0663")
MONTHS = DAYS | one_of("Jan", "february", "Sept.", "\u017fep", "apr\u0131l", "Q1")
MARKS = one_of(*"--//. ", "", ", ")
TIMES = st.just("") | joined(
    one_of(" 10:30", "T23:59:60", " 0:00", ":24:00", "T00:00:00.123456789"),
    made_of(*":.-+ Z09", "+02:00", "-99:99", " PM", " UTC", " Monday", " 1999", "1e999", "9" * 30),
)
DATES = st.one_of(
    joined(YEARS, MARKS, MONTHS, MARKS, DAYS, TIMES),
    joined(MONTHS, MARKS, MONTHS, MARKS, YEARS, TIMES),
    joined(st.just(""), YEARS | MONTHS, MARKS, YEARS | MONTHS),
)
WORDS = one_of("", "", "y", "x", "0", "1", "2", "0.5", "NA", "true", "index", "Unnamed: 0", "?")
NOISE = made_of(*"\"'\\,;|\t \r\n\x00\x1a\ufeffé{}[%", "sep=", "(2 rows)", "unnamed_1", most=3)
CELLS = st.one_of(WORDS, WORDS, NUMBERS, DATES, NOISE)
# Each column keeps to one kind of cell for the most part, so that its type is inferred.
ROWS = st.lists(one_of(WORDS, NUMBERS, DATES, CELLS), min_size=1, max_size=4).flatmap(
    lambda columns: st.lists(st.tuples(*columns), max_size=5)
)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | CELLS | st.just("\ud800"),
    lambda values: (
        st.lists(values, max_size=3)
        | st.dictionaries(WORDS | one_of("columns", "data", "\ud800"), values, max_size=3)
    ),
    max_leaves=12,
)


@st.composite
def damaged(draw, texts):
    """The text in some encoding, with a few bytes put in or cut out."""
    encoding = draw(one_of("utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"))
    data = bytearray(draw(texts).encode(encoding, "replace"))
    for _ in range(draw(one_of(0, 0, 1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 3))] = draw(
            NOISE.map(str.encode) | st.binary(max_size=2)
        )
    return bytes(data)


@st.composite
def delimited(draw):
    rows, delimiter, quote = draw(ROWS), draw(one_of(*",,;\t| ")), draw(one_of("", '"'))
    header = ["y", "a", "b", "c"][: len(rows[0])] if rows and draw(one_of(1, 1, 0)) else []
    lines = [delimiter.join(quote + cell + quote for cell in row) for row in (header, *rows)]
    above = draw(st.just("") | joined(one_of("sep=", "Title", "% note"), NOISE))
    below = draw(one_of("", "", "(2 rows)", "\nMade by hand"))
    return draw(one_of("\n", "\r\n", "\r")).join([above, *lines, below])


@st.composite
def arff(draw):
    rows = draw(ROWS)
    kinds = one_of("real", "string", "{y,x}", "date", "relational", "")
    names = one_of("y", "'a b'", '"c"', "''", "'", "d", "e") | NOISE
    attributes = [f"@attribute {draw(names)} {draw(kinds)}" for _ in (rows[0] if rows else ())]
    sparse = draw(one_of("", "", "", "{99999999999 1}"))
    lines = ["% note", "@relation r", *attributes, "@data", *map(",".join, rows), sparse]
    return draw(one_of("\n", "\r\n", "\r")).join(lines)


JSON = st.lists(JSON_VALUES.map(json.dumps), min_size=1, max_size=3).map("\n".join)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.booleans(),
        "decimal": one_of(".", ","),
        "day_first": st.booleans(),
    },
)


@pytest.fixture(scope="module", autouse=True)
def capped_memory():
    before, sizes = resource.getrlimit(resource.RLIMIT_AS), Path("/proc/self/statm")
    if not settings().derandomize and sizes.exists():
        used = int(sizes.read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_MEMORY, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table"


def check_file(file, data, options):
    file.write_bytes(data)
    with suppress(sm.InputError):
        frame = sm.read_table(file, **options)
        assert frame.columns.is_unique
        assert frame.empty == (not frame.shape[1])
        tables.describe(frame)
    with suppress(sm.InputError):
        dataset = tables.read_dataset(file, "y", dialect=tables.Dialect(**options))
        assert 0 < dataset.labels.mask.sum() < len(dataset.labels.mask)


def check_header(rows, expect, header):
    top = [(row, cells) for row, cells in enumerate(rows, 1) if "".join(cells).strip(BLANKS)]
    with suppress(sm.InputError):
        found = find_header(top, "table", expect, header)
        assert found.names
        assert header is False or found.names[-len(rows[found.row - 1]) :] == rows[found.row - 1]


def check_numbers(texts, mark):
    """A cell has the value that it has alone, whichever of Arrow and Python reads its column."""

    def read(cells):
        return read_numbers(pa.chunked_array([cells], pa.string()), mark, GAPS)

    for text in texts:
        tables.level_key(text)
    with suppress(Unreadable):
        values, invalid = read(texts)
        assert {*read([*texts, "never"])[1]} == {*invalid, "never"}
        for text, value in zip((text.strip(BLANKS) for text in texts), values, strict=True):
            if text.lower() not in {*GAPS, "true", "false"}:
                alone = parse_number(text, mark or ".")
                assert np.isnan(value) if alone is None else value == alone


def check_dates(texts, day_first):
    """A cell has the value that it has alone, and that is a date which Python can hold."""

    def read(cells):
        return read_dates(pa.chunked_array([cells], pa.string()), day_first, 2049, GAPS)[0]

    for text in texts:
        tables.level_key(text)
    with suppress(Unreadable):
        # The word sends the column past Arrow, to the parser in Python.
        for text, value in zip(texts, read([*texts, "never"]), strict=False):
            np.testing.assert_array_equal(read([text]), [value])
            assert np.isnat(value) or isinstance(value.item(), datetime.datetime)


def check_rule(text):
    try:
        rule = ThresholdRule.parse(text)
    except sm.InputError:
        return
    stored = ThresholdRule.parse(str(rule))
    assert (stored.kind, stored.target) == (rule.kind, pytest.approx(rule.target, rel=1e-11))
    counts = Counts(np.array([1.0, 5e8, 1e9]), np.array([0.0, 1e9, 1e12]))
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        assert math.isfinite(rule.best_values(counts))


@given(damaged(delimited()), OPTIONS)
def test_delimited_text(file, data, options):
    check_file(file, data, options)


@given(damaged(arff()), OPTIONS)
def test_arff(file, data, options):
    check_file(file, data, options)


@given(damaged(JSON), OPTIONS)
def test_json(file, data, options):
    check_file(file, data, options)


@given(
    st.lists(st.lists(WORDS | NUMBERS, max_size=4), max_size=6),
    st.lists(WORDS, max_size=2),
    one_of(None, True, False),
)
def test_headers(rows, expect, header):
    check_header(rows, expect, header)


@given(st.lists(NUMBERS, min_size=1, max_size=3), one_of(None, ".", ","))
def test_numbers(texts, mark):
    check_numbers(texts, mark)


@given(st.lists(DATES, min_size=1, max_size=2), one_of(None, True, False))
def test_dates(texts, day_first):
    check_dates(texts, day_first)


@given(joined(one_of("cost=", "recall=", " Precision = ", "alerts=", "mcc", "f1", ""), NUMBERS))
def test_decision_rules(text):
    check_rule(text)
