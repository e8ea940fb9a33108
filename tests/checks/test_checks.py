import pkgutil

import numpy as np
import pandas as pd
import pytest

import softmcc_mlflow as sm
from softmcc_mlflow import checks
from softmcc_mlflow.tables import describe
from softmcc_mlflow.training import Problem

RNG = np.random.default_rng(0)
Y = RNG.random(200) < 0.3
CLEAN = pd.DataFrame({"amount": RNG.normal(size=200), "city": RNG.choice(list("abc"), 200)})


def found(table, random_splits=True):
    data = checks.TrainingData(table, describe(table), Y, random_splits)
    return [(finding.code, finding.column) for finding in checks.run_checks(data)]


def test_findings_name_their_check_and_come_in_the_order_of_the_columns():
    table = CLEAN.assign(
        customer_id=RNG.integers(0, 150, 200),
        refunded=Y,
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(RNG.integers(0, 90, 200), "D"),
    )
    by_column = [("id-column", "customer_id"), ("target-copy", "refunded")]
    assert found(table) == [("random-split-of-dates", None), *by_column]
    assert found(table, random_splits=False) == by_column
    assert found(CLEAN) == []


def test_an_id_that_gives_the_target_away_is_reported_once():
    table = CLEAN.assign(case_id=np.arange(200) + 1000 * Y)
    assert found(table) == [("target-copy", "case_id")]


def test_a_new_check_takes_one_class_and_one_line(monkeypatch):
    class NegativeValues(checks.DataCheck):
        code, kind = "negative-values", "columns"

        def run(self, data):
            for name, kind, values in data.columns():
                if kind == "number" and values.min() < 0:
                    yield self.finding(f"Column {name!r} is negative.", name)

    monkeypatch.setattr(checks, "CHECKS", [*checks.CHECKS, NegativeValues()])
    with pytest.warns(sm.SoftMCCWarning, match=r"Column 'amount' is negative\. \[columns\]"):
        Problem.build(CLEAN, Y, repeats=1)


def test_every_file_of_checks_is_listed_under_a_code_of_its_own():
    files = {f"{checks.__name__}.{file.name}" for file in pkgutil.iter_modules(checks.__path__)}
    assert {type(check).__module__ for check in checks.CHECKS} == files - {
        checks.DataCheck.__module__
    }
    assert len({check.code for check in checks.CHECKS}) == len(checks.CHECKS)
