"""A row gets the same probability by every route, alone or in any batch."""

import datetime
import decimal
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow.models.utils import _enforce_schema
from mlflow.pyfunc.scoring_server import infer_and_parse_data
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import softmcc_mlflow as sm
from softmcc_mlflow import tables
from softmcc_mlflow.models._save import signature
from softmcc_mlflow.training import FitConfig, Problem, fit_repeat

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
ROWS = 120
Y = np.arange(ROWS) % 4 == 0
DAYS = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(ROWS) * 37 % 400, "D")


def of(*levels):
    return lambda rng: rng.choice(levels, ROWS)


def numbers(form):
    return lambda rng: [form.format(value) for value in rng.gamma(2, 900, ROWS)]


SPELLINGS = {
    "plain": numbers("{:.3f}"),
    "percent": numbers("{:.2f}%"),
    "money": numbers("${:,.2f}"),
    "counts": of("0", "1", "2", "17", "?", "\\N", "unknown"),
    "flags": of("TRUE", "FALSE"),
    "words": of("none", "None", "full", " basic ", "NA", "Köln"),
    "zip": of("04303", "00501", "10001"),
    "kids": of("0", "1.0", "2", "3+", "many", "true"),
    "day first": lambda rng: DAYS.strftime("%d/%m/%Y"),
    "months": lambda rng: DAYS.strftime("%b-%Y"),
    "moments": lambda rng: DAYS.strftime("%Y-%m-%d 10:30:00"),
    "prose": lambda rng: [
        f"call {n} was about {rng.choice(['theft', 'a bill'])}" for n in range(ROWS)
    ],
}
LINEAR = make_pipeline(StandardScaler(), LogisticRegression())
OWN = make_pipeline(
    make_column_transformer(
        (SimpleImputer(), make_column_selector(dtype_include="number")),
        (OneHotEncoder(handle_unknown="ignore"), make_column_selector("zip|kids|words")),
        sparse_threshold=0,
    ),
    StandardScaler(),
    LogisticRegression(),
)


def fitted(features, candidate=LINEAR):
    """The model, and the rows and probabilities of its validation."""
    problem = Problem.build(features, Y, repeats=1)
    done = fit_repeat(problem, candidate, 0, FitConfig(calibrate=False), keep_model=True)
    return done.model, problem.splits[0].validation, done.predictions["validation"].sample.p


def as_served(model, frame):
    """Through the parser and the signature of MLflow's model server."""
    schema = signature(model).inputs
    records = json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))
    return _enforce_schema(infer_and_parse_data({"dataframe_records": records}, schema), schema)


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(list(SPELLINGS)), min_size=2, max_size=5, unique=True),
    st.integers(0, 99),
    st.sampled_from([LINEAR, OWN]),
    st.booleans(),
)
def test_a_files_row_has_one_probability_by_every_route(names, seed, candidate, with_index):
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame({f" {name}": SPELLINGS[name](rng) for name in names}, dtype=object)
    cells = cells.mask(rng.random(cells.shape) < 0.1 * (seed % 2)).assign(x=rng.normal(Y).round(4))
    cells = cells.replace(["NA", "None"], "EU") if candidate is OWN else cells
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        cells.assign(y=Y).to_csv(file, index=with_index)
        codes = [name for name in names if name in ("zip", "kids")]
        model, rows, wanted = fitted(
            tables.read_dataset(file, "y", categorical=codes).features, candidate
        )
        for batch in (slice(None), slice(1), slice(3, 6)):
            text = cells.iloc[rows[batch]].to_csv(file, index=with_index) or file.read_bytes()
            by_pandas = pd.read_csv(io.BytesIO(text))
            routes = {
                "command line": tables.described_rows(tables.open_table(file), model.description),
                "read_csv": by_pandas,
                "as text": pd.read_csv(io.BytesIO(text), dtype=str),
                "Arrow types": pd.read_csv(io.BytesIO(text), dtype_backend="pyarrow"),
                "Parquet": pd.read_parquet(io.BytesIO(by_pandas.to_parquet())),
                "JSON": as_served(model, by_pandas),
            }
            for route, frame in routes.items():
                found = model.predict_proba(frame)[:, 1]
                assert found == pytest.approx(wanted[batch], abs=1e-9), route


N = np.arange(ROWS) * 7 % 5 + 3 * Y
TYPES = {
    "number": [
        *(pd.Series(N).astype(kind) for kind in ("int8", "uint64", "float16", "Int64", "Float32")),
        pd.Series(N / 10, dtype="float32"),
        pd.Series(N, dtype="int64[pyarrow]"),
        pd.Series(pd.arrays.SparseArray(N)),
        pd.Series([decimal.Decimal(int(n)) / 10 for n in N]),
        pd.Series([decimal.Decimal(int(n)) for n in N], dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
        pd.Series([f"{n}.5" if n else " " for n in N]),
        pd.Series([int(n) if n % 2 else str(n) for n in N]),
    ],
    "flag": [pd.Series(N > 2).astype(kind) for kind in (bool, "boolean", "bool[pyarrow]", object)],
    "date": [
        pd.Series(DAYS),
        pd.Series(DAYS.tz_localize("Asia/Tokyo")),
        pd.Series(DAYS.date),
        pd.Series(DAYS.date, dtype="date32[pyarrow]"),
        pd.Series(DAYS.to_period("M")),
        pd.Series(DAYS.strftime("%m/%d/%Y")),
    ],
    "duration": [pd.Series(pd.to_timedelta(N, "h")), pd.Series([datetime.time(n, 30) for n in N])],
    "category": [
        pd.Series(N, dtype="category"),
        pd.Series(pd.cut(N, 3)),
        pd.Series([f"0{n}" for n in N]),
        pd.Series([f"k{n}".encode() for n in N]),
        pd.Series([f"k{n}" for n in N], dtype=pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    ],
}


@pytest.mark.parametrize(
    ("kind", "column"),
    [(kind, column) for kind, columns in TYPES.items() for column in columns],
    ids=lambda value: str(getattr(value, "dtype", value)),
)
def test_every_type_is_what_it_is_and_survives_a_file(kind, column):
    frame = pd.DataFrame({"c": column, "x": np.random.default_rng(0).normal(Y).round(4)})
    model, rows, wanted = fitted(frame)
    assert model.description.columns[0].kind == kind
    text = frame.iloc[rows].assign(
        c=lambda part: [getattr(v, "decode", lambda v=v: v)() for v in part["c"]]
    )
    for route in (frame.iloc[rows], pd.read_csv(io.StringIO(text.to_csv()))):
        assert model.predict_proba(route)[:, 1] == pytest.approx(wanted, abs=1e-6)
    as_it_is = tables.describe_as_given(frame).as_fitted(frame)
    pd.testing.assert_frame_equal(as_it_is, frame)


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    return fitted(pd.DataFrame({"rate": rng.random(ROWS), "city": of("a", "b")(rng), "day": DAYS}))[
        0
    ]


ROW = {"rate": 0.5, "city": "a", "day": "2021-05-01"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": "high"}, "'rate', row 1: 'high' is not a number"),
        ({"rate": np.inf}, "'rate', row 1: it is infinite"),
        ({"day": "05/06/2021"}, "'day', row 1: '05/06/2021' can be read two ways"),
        ({"day": 44317}, "'day', row 1: '44317' is not a date"),
    ],
)
def test_an_unreadable_cell_is_named(model, change, message):
    with pytest.raises(ValueError, match=message):
        model.predict_proba(pd.DataFrame([ROW, ROW | change]))


def test_a_missing_column_is_named_and_pandas_own_json_dates_are_read(model):
    with pytest.raises(ValueError, match="lacks 'city'"):
        model.predict_proba(pd.DataFrame([ROW]).drop(columns="city"))
    in_ms = ROW | {"day": pd.Timestamp(ROW["day"]).value // 10**6}
    assert (model.predict_proba([in_ms]) == model.predict_proba([ROW])).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": 50}, "'rate' has 30 of 30 values far outside"),
        ({"city": "z"}, "'city' has values that were unknown"),
        ({"day": "1921-01-01"}, "'day' has 30 of 30 values far outside.*1921-01-01"),
        ({"rate": None}, "'rate' is empty in 100%"),
        ({"rate": 1.1, "day": "2022-09-01"}, None),
    ],
)
def test_a_column_unlike_its_training_values_is_warned_of(model, change, words):
    with warnings.catch_warnings():
        warnings.simplefilter("error", sm.SoftMCCWarning)
        with pytest.raises(sm.SoftMCCWarning, match=words) if words else warnings.catch_warnings():
            assert model.predict_proba(pd.DataFrame([ROW | change] * 30)).shape == (30, 2)


def test_a_frame_gets_the_same_care_as_a_file():
    frame = pd.DataFrame(
        {"Unnamed: 0": range(ROWS), "x": N.astype(str), "region": ["NA", None, "EU"] * 40}
    )
    with pytest.warns(sm.SoftMCCWarning) as said:
        described = tables.describe(frame)
    assert [(column.name, column.kind) for column in described.columns] == [
        ("x", "number"),
        ("region", "category"),
    ]
    for warning, words in zip(
        said, ("saved index", "spells numbers", "are one level"), strict=True
    ):
        assert words in str(warning.message)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(pd.cut(N, 3)),
        pd.Series(pd.cut(N, [-1, 2, 9], right=False)),
        pd.Series(DAYS[N].date),
        pd.Series([datetime.time(n, 30) for n in N]),
        pd.Series([decimal.Decimal(int(n)) / 10 for n in N]),
        pd.Series([None if n == 1 else bool(n > 3) for n in N]),
    ],
)
def test_an_own_encoder_gets_its_objects_back_from_a_file(column):
    encoder = make_column_transformer((OneHotEncoder(), ["c"]))
    frame = pd.DataFrame({"c": column, "x": range(ROWS)})
    model, rows, wanted = fitted(frame, make_pipeline(encoder, LogisticRegression()))
    for dtype in (None, str):
        read = pd.read_csv(io.StringIO(frame.iloc[rows].to_csv()), dtype=dtype)
        assert model.predict_proba(read)[:, 1] == pytest.approx(wanted)


def test_an_own_vectoriser_gets_its_blanks_back():
    notes = [f"call {n} was about a bill {N[n]}0" if n % 9 else "" for n in range(ROWS)]
    frame, words = pd.DataFrame({"c": notes}), make_column_transformer((TfidfVectorizer(), "c"))
    model, rows, wanted = fitted(frame, make_pipeline(words, LogisticRegression()))
    read = pd.read_csv(io.StringIO(frame.iloc[rows].to_csv()))
    assert model.predict_proba(read)[:, 1] == pytest.approx(wanted)


@pytest.mark.parametrize("level", ["INF", "1E123", "12345678901234567"])
def test_a_code_that_pandas_reads_as_a_float_is_still_known(level):
    frame = pd.DataFrame({"c": pd.Categorical(np.where(Y, level, "ADT")), "x": range(ROWS)})
    model = fitted(frame)[0]
    read = pd.read_csv(io.StringIO(f"c,x\n{level},0\n,1\n"))
    assert model.predict_proba(read)[0] == pytest.approx(model.predict_proba(frame[Y])[0])


def test_numbers_as_column_names_are_names():
    frame = pd.DataFrame({1: N, 0: np.arange(ROWS) % 3})
    model, rows, wanted = fitted(frame)
    assert model.predict_proba(frame[[0, 1]].iloc[rows])[:, 1] == pytest.approx(wanted)


@pytest.mark.parametrize(("levels", "gaps"), [({"EU"}, 1), ({"EU", "NA"}, 0)])
def test_for_a_model_of_your_own_na_is_a_gap_unless_it_knows_the_word(tmp_path, levels, gaps):
    (tmp_path / "t.csv").write_text("region,x\nEU,1\nNA,2\n")
    table, hint = tables.open_table(tmp_path / "t.csv"), tables.ColumnHint(None, list(levels))
    (column,), _ = tables.column_readings(table, "region", hint, is_code=False)
    assert column.isna().sum() == gaps


def test_a_no_break_space_is_a_space():
    frame = pd.DataFrame({"c": np.where(Y, "São Paulo", "Leeds"), "x": range(ROWS)})
    model, pasted = fitted(frame)[0], frame.replace("São Paulo", "São\xa0Paulo")
    assert (model.predict_proba(pasted) == model.predict_proba(frame)).all()
