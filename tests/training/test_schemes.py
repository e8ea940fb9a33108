"""Splits by time and by any splitter, and sample weights."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import softmcc_mlflow as sm
import softmcc_optuna
from softmcc_mlflow.training import FitConfig, Problem, fit_final, fit_repeat
from tests.support.data import reading, runs, softmcc, table

X, Y = table(rows=1200)
DAY = np.random.default_rng(0).integers(0, 120, 1200)
DATED = X.assign(day=pd.Timestamp("2024-01-01") + pd.to_timedelta(DAY, "D"))
HOW = {"experiment": "exp", "n_jobs": 1, "pos_label": "fraud", "progress": False}


def build(X=DATED, y=Y, **options):
    return Problem.build(X, y, **{"repeats": 4, "pos_label": "fraud"} | options)


@given(st.integers(1, 8), st.integers(0, 20), st.sampled_from(["dates", "text", "numbers"]))
def test_a_window_trains_on_its_past_and_keeps_equal_times_together(repeats, gap, kind):
    time = {"dates": "day", "text": DATED["day"].dt.strftime("%Y-%m-%d"), "numbers": DAY}[kind]
    problem = build(repeats=repeats, time=time, gap=gap if kind == "numbers" else f"{gap}d")
    assert ("day" in problem.features) == (kind != "dates")
    for train, validation, test in problem.splits:
        first, last = DAY[validation].min(), DAY[validation].max()
        assert train.tolist() == np.flatnonzero(first - gap > DAY).tolist()
        assert (validation.tolist(), len(test)) == (
            np.flatnonzero((first <= DAY) & (last >= DAY)).tolist(),
            0,
        )
    held = np.concatenate([split.validation for split in problem.splits])
    assert (len(problem.splits), len(set(held)), DAY[held].max()) == (repeats, len(held), 119)


@pytest.mark.parametrize(
    ("quiet", "words"),
    [
        ((76, 92), "from 2024-03-1.* is joined"),
        ((104, 120), "from 2024-04-1.* is joined"),
        ((0, 66), "is left out"),
    ],
)
def test_a_window_with_too_few_positives_is_dealt_with_and_named(quiet, words):
    y = np.where((quiet[0] - 2 <= DAY) & (quiet[1] > DAY), "ok", Y)
    with pytest.warns(sm.SoftMCCWarning, match=words):
        problem = build(y=y, time="day")
    assert min((y[rows] == "fraud").sum() for split in problem.splits for rows in split[:2]) >= 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "dya"}, "Did you mean 'day'"),
        ({"time": "day", "gap": 30}, "such as '30d'"),
        ({"time": "day", "gap": "3m"}, "such as '30d'"),
        ({"time": DAY, "gap": "30d"}, "a plain number"),
        ({"time": DAY, "gap": -1}, "0 or more"),
        ({"time": DAY, "gap": 500}, "shorten the gap"),
        ({"time": np.where(np.arange(1200) == 5, np.nan, DAY)}, "missing at row 5"),
        ({"time": ["a", "b"] * 600}, "neither dates nor numbers"),
        ({"gap": "3d"}, "Name the time column"),
        ({"time": "day", "cv": 3}, "Give one of them"),
        ({"cv": GroupKFold(3)}, "with groups"),
        ({"cv": [(range(900), range(800, 1200))]}, "validates on its training rows"),
        ({"cv": KFold(600)}, "need both classes"),
        ({"sample_weight": -DAY}, "negative"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused_before_any_fit(options, message):
    with pytest.raises(sm.InputError, match=message):
        build(**options)


def test_dates_that_are_split_at_random_get_one_line():
    with pytest.warns(sm.SoftMCCWarning, match="--time day") as said:
        build()
    assert len(said) == 1


def test_the_final_fit_has_the_newest_rows_and_is_judged_out_of_time():
    problem = build(time="day")
    done = fit_final(problem, "it", Counting(), FitConfig(calibrate=False), 1, None)
    ((_, model),) = done.model.members
    assert (model.rows_, DAY[done.predictions.row_id].min() > 50) == (1200, True)


class Counting(LogisticRegression):
    def fit(self, X, y):
        self.rows_ = len(y)
        return super().fit(X, y)


@pytest.mark.parametrize("cv", [StratifiedKFold(5), TimeSeriesSplit(8)])
def test_any_splitter_gives_the_repeats_and_the_gate_its_ratio(store, cv):
    sm.compare(
        X[["a"]].reindex(columns=list("abc"), fill_value=0),
        Y,
        {"old": LogisticRegression()},
        cv=cv,
        register="m",
        report=False,
        **HOW,
    )
    report = sm.compare(X, Y, {"new": LogisticRegression()}, cv=cv, report=False, **HOW)
    splits = list(cv.split(X, Y))
    assert (
        sm.load_predictions(report.ranking["run_id"][0])["row_id"].tolist() == splits[0][1].tolist()
    )
    verdict = sm.promote_champion("exp", "m", guard=False, dry_run=True).verdict
    scores = sm.analyze_stability("exp", write=False, resamples=20).tables["scores"]
    leads = np.subtract(
        *(scores.query("candidate == @name")["softmcc"].to_numpy() for name in ("new", "old"))
    )
    ratios = [len(validation) / len(train) for train, validation in splits]
    if isinstance(cv, TimeSeriesSplit):  # neighbouring windows are taken together
        leads = np.array([part.mean() for part in np.array_split(leads, 6)])
    wanted = np.sqrt((1 + sum(ratios)) / len(leads) * leads.var(ddof=1))
    assert verdict.standard_error == pytest.approx(wanted)


@pytest.mark.parametrize("calibrate", [True, False])
def test_weights_reach_the_fit_the_calibration_and_the_scores(calibrate):
    w = np.where(Y == "fraud", 4.0, 1.0)
    problem = build(X.assign(w=w), sample_weight="w")
    candidate = make_pipeline(StandardScaler(), LogisticRegression())
    rows = fit_repeat(problem, candidate, 0, FitConfig(calibrate), keep_model=False).predictions[
        "validation"
    ]
    final = fit_final(problem, "it", candidate, FitConfig(calibrate), 1, None).predictions
    for predictions in (rows, final):
        assert (predictions.sample.w == w[predictions.row_id]).all()
        assert np.average(predictions.sample.p, weights=predictions.sample.w) == pytest.approx(
            0.5, abs=0.05
        )
    assert list(problem.features) == list("abc")
    with pytest.raises(sm.InputError, match="takes no sample_weight"):
        fit_repeat(problem, KNeighborsClassifier(), 0, FitConfig(), keep_model=False)


def test_the_report_says_when_the_winner_changes_and_decays(store):
    fades = np.clip(1.6 - DAY / 60, -0.2, None)  # column a stops telling, and b begins to
    noise = np.random.default_rng(1).normal(size=(2, 1200))
    rows = pd.DataFrame(
        {
            "a": noise[0] + 6 * fades * (Y == "fraud"),
            "b": noise[1] + 0.9 * (Y == "fraud"),
            "day": DATED["day"],
        }
    )

    report = sm.compare(
        rows,
        Y,
        {"on a": reading("a"), "on b": reading("b")},
        time="day",
        repeats=6,
        selector="auprc",
        **HOW,
    )
    said = " ".join(report.verdict["time"])
    assert "The winner changes: “on a” leads before 2024-0" in said
    timeline = report.tables["timeline"]
    assert timeline["positive_share"].iloc[-1] == pytest.approx(
        (Y[DATED["day"] >= timeline["start"].iloc[-1]] == "fraud").mean()
    )
    assert "The window's start" in report.html
    alone = sm.analyze_stability("exp", candidates=["on a"], write=False, resamples=20)
    assert "“on a” decays" in " ".join(alone.verdict["time"])


def test_the_command_line_and_the_optuna_factory_split_by_time(store):
    DATED.assign(y=Y, w=2).to_csv("claims.csv", index=False, date_format="%d.%m.%Y")
    call = ["compare", "claims.csv", "--target", "y", "--repeats", 2, "-j", 1, "--time", "day"]
    softmcc(*call, "--gap", "7d", "--weight", "w", "--register", "m", "--no-report")
    assert len(sm.load_champion("m").predict(X)) == 1200
    objective = softmcc_optuna.estimator_objective(
        lambda trial: LogisticRegression(),
        DATED,
        Y,
        repeats=2,
        pos_label="fraud",
        time="day",
        gap="7d",
        sample_weight=np.full(1200, 2),
    )
    softmcc_optuna.Search("exp").optimize(objective, 1)
    tags = [run.data.tags for run in runs("exp", "tags.`softmcc.repeat` = '1'")]
    assert (
        len({(run_tags["softmcc.split"], run_tags["softmcc.fingerprint"]) for run_tags in tags})
        == 1
    )
    assert len(tags) == 6
