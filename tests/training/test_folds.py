"""The protocol "folds", the blend and the strong pool."""

import json

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import KFold, PredefinedSplit, ShuffleSplit, cross_val_predict
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import LinearSVC

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.training import FitConfig, Job, Problem, strong_pool
from softmcc_mlflow.training._blend import Blend, select_weights
from softmcc_mlflow.training._folds import CrossValidation
from softmcc_mlflow.training._tasks import Task
from tests.support.data import reading, runs, softmcc, table

X, Y = table()
POSITIVE = Y == "fraud"
HOW = {"experiment": "exp", "n_jobs": 1, "pos_label": "fraud", "progress": False, "report": False}


class Counted(LogisticRegression):
    fits = 0

    def fit(self, X, y):
        Counted.fits += 1
        self.rows_ = len(y)
        return super().fit(X, y)


class Fixed(LinearSVC):
    def decision_function(self, X):
        return X[:, 0]


def cross_validated(pool, X=X, y=POSITIVE, **options):
    """Each candidate's results by fold, without a store."""
    problem = Problem.build(X, y, pos_label=True, protocol="folds", **{"repeats": 5} | options)
    config = FitConfig(protocol="folds")
    folds = CrossValidation(problem, Job(fit_config=config, n_jobs=1), None)
    repeats = range(len(problem.splits))
    tasks = [Task(name, at, model, config, True) for name, model in pool.items() for at in repeats]
    found = {name: [] for name in pool}
    for task, result in folds.results(tasks):
        found[task.name].append(result)
    return problem, folds, found


def p_of(result):
    return result.predictions["validation"].sample.p


def test_each_fold_is_calibrated_on_scikit_learns_predictions_for_the_other_folds():
    problem, _, found = cross_validated({"svm": LinearSVC()})
    fold = np.zeros(600, dtype=int)
    for number, split in enumerate(problem.splits):
        fold[split.validation] = number
    margins = cross_val_predict(
        LinearSVC(), X, POSITIVE, cv=PredefinedSplit(fold), method="decision_function"
    )[:, None]
    for number, result in enumerate(found["svm"]):
        line = LogisticRegression(C=1e6).fit(margins[fold != number], POSITIVE[fold != number])
        wanted = line.predict_proba(margins[fold == number])[:, 1]
        assert p_of(result) == pytest.approx(wanted, abs=0.02)  # Platt's targets are a little soft


@pytest.mark.parametrize("name", ["bayes", "blend"])
def test_the_final_fit_is_made_of_the_very_models_that_were_scored(name):
    pool = {"bayes": GaussianNB(), "on a": reading("a"), "counted": Counted()}
    pool["blend"], Counted.fits = Blend(dict(pool)), 0
    problem, folds, found = cross_validated(pool)
    final = folds.final(name, pool[name])
    assert Counted.fits == 5
    for fold, (split, result) in enumerate(zip(problem.splits, found[name], strict=True)):
        p = final.model.member_answers(X.iloc[split.validation], {})[fold][:, 1]
        assert final.predictions.sample.p[split.validation] == pytest.approx(p)
        assert p == pytest.approx(p_of(result), abs=0.06)  # its calibration now has all the folds


def test_a_final_fit_by_time_keeps_its_order_of_the_rows_across_the_windows():
    rare = POSITIVE & ((np.arange(600) > 300) | (np.arange(600) % 3 == 0))
    _, folds, found = cross_validated({"it": Fixed()}, y=rare, time=np.arange(600), repeats=3)
    held_out = folds.final("it", Fixed()).predictions
    a, by_window = X["a"].to_numpy()[held_out.row_id], np.concatenate(list(map(p_of, found["it"])))
    assert (held_out.sample.p.argsort() == a.argsort()).all()
    assert (by_window.argsort() != a.argsort()).any()


def test_by_time_no_window_learns_from_its_own_labels_from_the_gap_or_from_later_ones():
    day = np.arange(600) // 5
    pool = {"on a": reading("a"), "counted": Counted()}
    pool["blend"] = Blend(dict(pool))
    problem, folds, found = cross_validated(pool, time=day, gap=5, repeats=3)
    spoilt = np.where(day >= day[problem.splits[2].validation].min() - 5, ~POSITIVE, POSITIVE)
    again = cross_validated(pool, y=spoilt, time=day, gap=5, repeats=3)[2]
    for name in pool:
        for before, after in zip(found[name], again[name], strict=True):
            assert p_of(after) == pytest.approx(p_of(before))
    assert found["counted"][0].model.line is not None
    ((_, shipped),) = folds.final("counted", pool["counted"]).model.members
    assert shipped.members[0][1].rows_ == 600


def test_ensemble_selection_nears_the_best_weights_and_leaves_noise_out():
    rng = np.random.default_rng(0)
    p = rng.beta(0.3, 2, (3, 40_000))
    y = rng.random(40_000) < 0.7 * p[0] + 0.3 * p[1]
    weights = select_weights(p, Sample(y, p[0]))
    assert weights == pytest.approx([0.7, 0.3, 0], abs=0.045)
    assert log_loss(y, weights @ p) < min(log_loss(y, member) for member in p)


@pytest.mark.slow
def test_a_blend_of_many_noises_is_no_better_than_chance_on_its_folds():
    aurocs, names = [], [f"x{n}" for n in range(12)]
    for seed in range(3):
        noise = pd.DataFrame(np.random.default_rng(seed).normal(size=(600, 12)), columns=names)
        pool = {name: reading(name) for name in names}
        found = cross_validated(pool | {"blend": Blend(pool)}, X=noise, repeats=3)[2]
        scored = (result.predictions["validation"].sample for result in found["blend"])
        aurocs += [roc_auc_score(rows.y, rows.p) for rows in scored]
    assert np.mean(aurocs) < 0.53


def test_a_blend_faces_the_gate_ships_as_one_model_and_is_in_the_report(store):
    pool = {"on a": reading("a"), "on b": reading("b")}
    report = sm.compare(X, Y, pool, blend=True, repeats=3, register="m", **HOW | {"report": True})
    assert (report.decision.candidate, report.decision.verdict.challengers) == ("blend", 3)
    members = report.tables["blend"].set_index("member")["weight"]
    assert (sorted(members.index), members.sum()) == (["on a", "on b"], pytest.approx(1))
    assert "ms for 1,000 answers" in report.verdict["blend"][0] and "The blend" in report.html
    assert 0 < report.metrics["w_softmcc"] <= 1
    new, y = table(5, 4000)
    p = sm.load_champion("m").predict_proba(new)
    served = mlflow.pyfunc.load_model("models:/m@champion").predict(new)[:, 1]
    assert served == pytest.approx(p)
    assert roc_auc_score(y == "fraud", p) > max(roc_auc_score(y == "fraud", new[c]) for c in "ab")
    assert np.average(p) == pytest.approx(0.2, abs=0.03)


def test_a_blend_that_is_added_later_takes_the_stored_predictions(store):
    pool, Counted.fits = {"counted": Counted(), "on a": reading("a")}, 0
    how = HOW | {"repeats": 3, "log_models": "none"}
    sm.compare(X, Y, pool, protocol="folds", **how)
    Counted.fits = 0
    board = sm.compare(X, Y, pool, blend=True, **how).ranking
    assert (Counted.fits, len(board), len(runs("exp", "tags.`softmcc.blend` != ''"))) == (0, 3, 3)
    first = runs("exp", "tags.`softmcc.candidate` = 'blend' and tags.`softmcc.repeat` = '0'")[0]
    at_once = cross_validated(pool | {"blend": Blend(pool)}, repeats=3)[2]["blend"][0]
    assert json.loads(first.data.tags["softmcc.blend"]) == json.loads(at_once.tags["softmcc.blend"])


def test_folds_can_replace_a_champion_of_the_papers_protocol_on_the_same_table(store):
    sm.compare(X, Y, {"on c": reading("c")}, repeats=2, register="m", policy="best", **HOW)
    pool = {"logreg": LogisticRegression()}
    decision = sm.compare(X, Y, pool, protocol="folds", register="m", **HOW).decision
    assert (decision.outcome, decision.verdict.p_value < 0.05) == ("promoted", True)
    assert sm.rank("exp")["candidate"].tolist() == ["logreg"]
    before = len(runs("exp", "tags.`softmcc.role` = 'final'"))
    again = sm.compare(X, Y, pool, protocol="folds", register="m", **HOW).decision
    assert again.outcome == "declined"
    assert len(runs("exp", "tags.`softmcc.role` = 'final'")) == before


def test_next_week_a_blend_is_refreshed_on_the_longer_table(store):
    rows, y = table(4, 1200)
    pool = {"on a": reading("a"), "on b": reading("b")}
    how = HOW | {"blend": True, "repeats": 2, "register": "m", "refresh": True}
    first, second = (sm.compare(rows[:n], y[:n], pool, **how).decision for n in (700, 1200))
    assert (first.candidate, second.candidate, second.outcome) == ("blend", "blend", "refreshed")


@pytest.mark.slow
def test_the_strong_pool_makes_many_levels_count_where_the_default_says_that_it_merges_them(store):
    rng = np.random.default_rng(0)
    merchant, risk = (
        rng.permutation(np.arange(3000) % 150),
        rng.choice([0.02, 0.02, 0.02, 0.6], 150),
    )
    rows = pd.DataFrame({"merchant": [f"shop {m}" for m in merchant], "amount": rng.random(3000)})
    rows["y"] = (rng.random(3000) < risk[merchant]).astype(int)
    rows[:1500].to_csv("payments.csv", index=False)
    call = ["compare", "payments.csv", "--target", "y", "-j", 1, "--register", "m", "--no-report"]
    done = softmcc(*call, "--repeats", 1, "--policy", "best")
    assert "--pool strong usually" in done.stdout and "'merchant' (150 levels)" in done.stderr
    before = roc_auc_score(rows["y"][1500:], sm.load_champion("m").predict_proba(rows[1500:]))
    done = softmcc(*call, "--repeats", 2, "--pool", "strong", "--policy", "best")
    assert "blend" in done.stdout and "Failed" not in done.stdout
    assert "splines=ColumnTransformer" in done.stdout and "splines__" not in done.stdout
    assert "--pool strong" not in done.stdout + done.stderr
    after = roc_auc_score(rows["y"][1500:], sm.load_champion("m").predict_proba(rows[1500:]))
    best = roc_auc_score(rows["y"][1500:], risk[merchant][1500:])
    assert before + 0.04 < after > best - 0.04


def test_the_strong_pool_leaves_out_what_is_too_slow_and_says_so():
    assert len(strong_pool(10_000, calibrate=True)) == 7
    with pytest.warns(sm.SoftMCCWarning) as said:
        assert list(strong_pool(10**6, calibrate=True)) == ["logreg", "hgb_d6", "hgb_slow"]
    assert "leaves out extra_trees, extra_trees_4, which are too slow" in str(said[1].message)


class Undefined(GaussianNB):
    def predict_proba(self, X):
        return np.full((len(X), 2), np.nan)


@pytest.mark.filterwarnings("ignore:Runs left out")
@pytest.mark.parametrize("bad", [LogisticRegression(C=-1), Undefined()])
def test_a_candidate_that_fails_is_named_and_left_out_of_the_blend(store, bad):
    pool = {"on a": reading("a"), "on b": reading("b"), "bad": bad}
    with pytest.warns(sm.SoftMCCWarning, match="'bad' failed"):
        report = sm.compare(X, Y, pool, blend=True, repeats=2, log_models="none", **HOW)
    assert (list(report.failures), len(report.ranking)) == (["bad"], 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": "fold"}, "folds"),
        ({"protocol": "paper", "blend": True}, "Leave out the protocol or the blend"),
        ({"blend": True, "candidates": {"one": GaussianNB()}}, "two candidates"),
        ({"pool": "strong", "candidates": {"blend": GaussianNB()}}, "Rename"),
        ({"protocol": "folds", "repeats": 1}, "number of folds"),
        ({"protocol": "folds", "cv": ShuffleSplit(3, random_state=0)}, "hold each row out once"),
    ],
)
def test_options_that_cannot_work_are_refused_before_any_fit(options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.compare(X, Y, **HOW | options)


@pytest.mark.parametrize("cv", [KFold(3), [(np.arange(400), np.arange(400, 600))]])
def test_a_users_own_splits_serve_as_folds(cv):
    shifted = LogisticRegression(class_weight={0: 1, 1: 30})
    p = np.concatenate(list(map(p_of, cross_validated({"it": shifted}, cv=cv)[2]["it"])))
    assert abs(logit(p.mean()) - logit(0.2)) < 0.4 and p.std() > 0.1
