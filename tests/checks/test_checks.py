import pkgutil

import numpy as np
import pandas as pd
import pytest
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from softmcc_mlflow import checks, tracking
from softmcc_mlflow.checks._target_copy import mcc_alone
from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.tables import describe
from softmcc_mlflow.training import Problem

RNG = np.random.default_rng(0)
N = 1200
Y = RNG.random(N) < 0.2
CLEAN = pd.DataFrame({"amount": RNG.normal(Y), "city": RNG.choice(list("abc"), N)})
DAYS = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(RNG.integers(0, 90, N), "D"))
NEARLY = Y & (RNG.random(N) < 0.95)


def data(table, y=Y, random_splits=True, groups=None):
    return checks.TrainingData(table, describe(table), y, random_splits, groups)


def found(*arguments, **options):
    return [(f.code, *f.columns) for f in checks.run_checks(data(*arguments, **options))]


@pytest.mark.parametrize("day", [DAYS, DAYS.dt.strftime("%Y%m%d").astype(int)])
def test_findings_name_their_check_and_their_column(day):
    table = CLEAN.assign(row=range(N), refunded=Y, day=day)
    leaks = [("target-copy", "refunded"), ("id-column", "row")]
    assert found(table) == [("random-split-of-dates", "day"), *leaks]
    assert found(table, random_splits=False) == leaks
    assert found(CLEAN) == []


@pytest.mark.parametrize(
    "column",
    [
        np.where(NEARLY, RNG.gamma(2, 50, N), 0),
        np.where(NEARLY, RNG.normal(size=N), np.nan),
        np.where(NEARLY, RNG.uniform(4, 6, N), RNG.choice([0, 7], N) + RNG.random(N)),
        np.where(NEARLY, RNG.choice([2, 5], N), RNG.choice([1, 3, 4, 6], N)),
        DAYS.where(NEARLY),
        DAYS + pd.to_timedelta(100 * NEARLY, "D"),
        pd.Series([f"note {n}" for n in range(N)]).where(NEARLY),
        np.arange(N) + 10_000 * Y,
    ],
    ids=["above 0", "filled", "range", "codes", "filled date", "later date", "filled text", "id"],
)
def test_a_column_that_nearly_tells_the_classes_apart_is_reported_once(column):
    assert found(CLEAN.assign(x=column), random_splits=False) == [("target-copy", "x")]


def test_a_columns_score_is_the_mcc_of_its_rule():
    assert mcc_alone(data(CLEAN.assign(x=NEARLY)), "x") == pytest.approx(
        matthews_corrcoef(Y, NEARLY)
    )


@pytest.mark.parametrize("seed", range(5))
def test_noise_gives_no_finding_even_with_few_positives_and_many_levels(seed):
    rng = np.random.default_rng(seed)
    columns = {f"n{k}": rng.integers(0, k, 150) for k in range(2, 120, 6)}
    columns |= {f"c{k}": np.char.add("v", v.astype(str)) for k, v in enumerate(columns.values())}
    assert found(pd.DataFrame(columns), rng.permutation(150) < 8) == []


@pytest.mark.parametrize("spelling", [lambda n: n * 37, lambda n: np.char.add("p", n.astype(str))])
def test_an_entity_is_found_under_any_name_until_the_splits_group_by_it(spelling):
    rng = np.random.default_rng(1)
    who = rng.permutation(np.repeat(np.arange(200), 6))
    y = (rng.random(200) < 0.2)[who]
    table = CLEAN.assign(
        age=rng.integers(20, 90, 200)[who], height=rng.normal(170, 9, 200).round(1)[who]
    )
    (finding,) = checks.run_checks(data(table.assign(x=spelling(who)), y))
    assert (finding.code, finding.columns) == ("repeated-entity", ("x",))
    assert "--group x" in finding.message
    assert found(table, y) == [("repeated-entity", "height")]
    assert found(table.assign(x=spelling(who)), y, groups=who) == []


def test_a_feature_with_many_levels_is_no_id_whatever_its_name_or_its_strength():
    rng = np.random.default_rng(2)
    shop, age = rng.integers(0, 100, 4000), rng.integers(0, 400, 4000)
    y = rng.random(4000) < 1 / (1 + np.exp(-rng.normal(size=100)[shop] - (age - 300) / 30))
    assert found(pd.DataFrame({"shop_id": shop, "region": shop // 10, "age": age}), y) == []


def test_repeats_in_a_small_part_of_the_rows_make_no_entity():
    rng = np.random.default_rng(4)
    who = np.append(np.repeat(np.arange(1, 101), 2), np.zeros(1000, dtype=int))
    y = np.where(who > 0, (rng.random(101) < 0.5)[who], Y)
    assert found(CLEAN.assign(gain=who), y) == []


def test_importances_agree_with_scikit_learns():
    rng = np.random.default_rng(3)
    y = rng.random(6000) < 0.1
    X = pd.DataFrame({name: rng.normal(d * y) for name, d in {"a": 0, "b": 2, "c": 1}.items()})
    model = LogisticRegression().fit(X[:2000], y[:2000])
    rows = np.arange(2000, 6000)
    ours = checks.permutation_importance(
        lambda frame: model.predict_proba(frame)[:, 1],
        data(X, y),
        rows,
        Sample(y[rows], np.zeros(4000)),
    )
    theirs = permutation_importance(
        model, X[2000:], y[rows], scoring=sm.get_scorer("softmcc"), random_state=0
    )
    assert [ours.falls[name] for name in "abc"] == pytest.approx(theirs.importances_mean, abs=0.04)
    assert ours.rests_on == ["b", "c"]


def test_shared_rows_are_found_in_any_spelling_but_not_where_equal_rows_are_usual():
    def shared(holdout, training):
        return [
            (f.message, f.voids_score) for f in checks.shared_with_training(holdout, training, None)
        ]

    table = CLEAN.assign(day=DAYS)
    respelled = table[:700].astype({"amount": "float32", "day": str}).rename(columns=str.upper)
    ((message, voids),) = shared(table[600:], respelled)
    assert message.startswith("100 of the hold-out's 600 rows")
    assert voids
    assert [voids for _, voids in shared(table[699:], respelled)] == [False]
    assert shared(table[700:], respelled) == []
    coarse = CLEAN.round(1)
    assert shared(coarse[700:], coarse[:700]) == []


def test_any_number_of_findings_fits_into_a_tag_and_keeps_its_columns():
    many = [checks.Finding("target-copy", "leak", "x" * 300, (f"c{n}",)) for n in range(25)]
    tag = tracking.findings_tag(many)
    assert len(tag) <= tracking.fmt.LONGEST_TAG
    assert tracking.audit_of({tracking.fmt.FINDINGS: tag}).suspects() == [
        f"c{n}" for n in range(25)
    ]


def test_a_finding_is_muted_or_accepted_by_its_column(recwarn):
    table = CLEAN.assign(first=Y, second=~Y, third=Y * 2)
    sm.mute("leak:second")
    problem = Problem.build(table, Y, repeats=1, accept=["First"])
    assert [finding.accepted for finding in problem.findings] == [True, False, False]
    assert [str(warning.message)[:14] for warning in recwarn] == ["Column 'third'"]
    with pytest.raises(sm.InputError, match="Did you mean 'third'"):
        Problem.build(table, Y, repeats=1, accept=["thrid"])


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


def test_every_check_is_listed_under_a_code_of_its_own():
    for file in pkgutil.iter_modules(checks.__path__):
        __import__(f"{checks.__name__}.{file.name}")
    ours = {c for c in checks.DataCheck.__subclasses__() if c.__module__.startswith("softmcc")}
    assert {type(check) for check in checks.CHECKS} == ours
    assert len({check.code for check in checks.CHECKS}) == len(checks.CHECKS)
