"""The final fit: the winner on all rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC

import softmcc_mlflow as sm
import softmcc_optuna
from softmcc_mlflow.training import FitConfig, Problem, fit_final, wide_pool
from tests.support.data import runs, softmcc, table

X, Y = table()


def compare(pool=None, **options):
    how = {"experiment": "exp", "repeats": 2, "n_jobs": 1, "pos_label": "fraud", "progress": False}
    return sm.compare(
        X, Y, pool or {"logreg": LogisticRegression()}, **how | {"report": False} | options
    )


def finals():
    return runs("exp", "tags.`softmcc.role` = 'final'")


def final(candidate, calibrate=True, X=X, y=Y, **options):
    problem = Problem.build(X, y, repeats=1, pos_label="fraud", **options)
    return problem, fit_final(problem, "it", candidate, FitConfig(calibrate), 1, None)


def test_uncalibrated_it_is_the_mean_of_scikit_learns_fold_models():
    problem, done = final(GaussianNB(), calibrate=False)
    fold = np.zeros(600, dtype=int)
    for number, split in enumerate(problem.plan.folds):
        fold[split.validation] = number
    held_out = cross_val_predict(
        GaussianNB(), X, Y, cv=PredefinedSplit(fold), method="predict_proba"
    )
    assert done.predictions.sample.p == pytest.approx(held_out[:, 0])
    members = [
        GaussianNB().fit(X[fold != n], Y[fold != n]).predict_proba(X)[:, 0] for n in range(5)
    ]
    assert done.model.predict_proba(X)[:, 1] == pytest.approx(np.mean(members, axis=0))


@pytest.mark.parametrize("candidate", [LogisticRegression(class_weight={0: 1, 1: 30}), LinearSVC()])
def test_it_is_calibrated_on_new_rows(candidate):
    rows, y = table(5, 20_000)
    p = final(candidate)[1].model.predict_proba(rows)[:, 1]
    assert p.mean() == pytest.approx(0.2, abs=0.03)
    slope = sm.score(y, p, pos_label="fraud").diagnostics["calibration_slope"]
    assert slope == pytest.approx(1, abs=0.2)


def test_a_model_that_memorises_groups_gains_nothing_from_them():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(150), 4)
    rows = pd.DataFrame(rng.normal(size=(150, 3))[groups] + rng.normal(0, 0.01, (600, 3)))
    y = np.where(rng.random(150) < 0.3, "fraud", "ok")[groups]
    told, not_told = (
        final(KNeighborsClassifier(1), X=rows, y=y, groups=given)[1].predictions.sample
        for given in (groups, None)
    )
    assert (
        sm.score(told.y, told.p)["auroc"] < 0.65 < 0.95 < sm.score(not_told.y, not_told.p)["auroc"]
    )


def test_a_registered_winner_is_the_final_fit_which_is_no_candidate(store):
    report = compare(
        {"logreg": LogisticRegression(), "bayes": GaussianNB()}, register="m", report=True
    )
    (run,) = finals()
    assert store.get_model_version("m", "1").run_id == run.info.run_id
    assert sm.load_predictions(run.info.run_id)["row_id"].tolist() == list(range(600))
    assert len(sm.rank("exp")) == 2
    champion = sm.load_champion("m")
    assert (champion.forecast, champion.forecast.candidates) == (report.decision.forecast, 2)
    assert (
        report.tables["forecast"].set_index("measure")["value"]["mcc"]
        == champion.forecast.mcc.value
    )
    assert (
        f"“{champion.candidate}” is the new champion, fitted on all rows"
        in report.verdict["decision"][0]
    )
    assert next(iter(report.verdict)) == "decision"
    assert (report.tables["costs"][["fit_seconds", "predict_ms_per_1000"]] > 0).all(axis=None)
    again = compare({"logreg": LogisticRegression(), "bayes": GaussianNB()}, register="m").decision
    assert (again.outcome, len(finals())) == ("declined", 1)


def test_a_later_promotion_uses_it_and_a_lost_one_is_made_again(store):
    compare()
    assert not finals()
    for lose in (lambda run: store.set_terminated(run.info.run_id, "KILLED"), lambda run: None):
        compare(final=True)
        lose(finals()[0])
    compare(final=True)
    sm.promote_champion("exp", "m")
    assert (len(finals()), sm.load_champion("m").forecast.rows) == (2, 600)


def test_without_it_the_first_repeats_model_ships_and_a_refresh_brings_it(store):
    report = compare(register="m", final=False)
    first = store.get_run(report.ranking["run_id"][0])
    assert (sm.load_champion("m").threshold, finals()) == (
        first.data.metrics["mcc_best_threshold"],
        [],
    )
    assert compare(register="m", refresh=True).decision.outcome == "refreshed"
    assert compare(register="m", refresh=True).decision.outcome == "declined"


def test_compares_default_rule_does_not_undo_the_aliases(store):
    compare(register="m", decide="recall=0.9")
    assert compare(register="m").decision.outcome == "declined"
    assert compare(register="m", decide="mcc").decision.outcome == "rule_changed"


@pytest.mark.slow
def test_it_does_not_depend_on_the_number_of_workers():
    problem = Problem.build(X, Y, repeats=1, pos_label="fraud")
    one, two = (fit_final(problem, "it", GaussianNB(), FitConfig(), n, None) for n in (1, 2))
    assert (one.model.predict_proba(X) == two.model.predict_proba(X)).all()


@pytest.mark.parametrize("wanted", [None, False])
def test_an_optuna_winner_gets_one_unless_told_otherwise(store, wanted):
    def factory(trial):
        return LogisticRegression(C=trial.suggest_float("C", 0.1, 1))

    objective = softmcc_optuna.estimator_objective(factory, X, Y, repeats=2, pos_label="fraud")
    search = softmcc_optuna.Search("exp")
    decision = search.optimize(
        lambda trial: objective(trial), 2, register="m", final=wanted, decide="f1"
    )
    assert (decision.decide, len(finals())) == ("f1", wanted is None)
    assert decision.forecast.rows == (600 if wanted is None else 285)


def test_the_wide_pool_leaves_out_what_is_too_slow_and_says_so():
    assert len(wide_pool(5000, calibrate=True)) == 8
    with pytest.warns(sm.SoftMCCWarning, match="leaves out svm_rbf, which is too slow"):
        assert "extra_trees" in wide_pool(50_000, calibrate=True)


def test_the_command_line_fits_one_screen(store):
    X.assign(y=Y).to_csv("claims.csv", index=False)
    call = ["compare", "claims.csv", "--target", "y", "--repeats", 1, "-j", 1, "--pool", "wide"]
    said = softmcc(*call, "--decide", "recall=0.9", "--register", "m").stdout
    assert ("svm_rbf" in said, "The model will catch" in said, "Friedman" in said) == (
        True,
        True,
        False,
    )
    assert sum(1 + len(line) // 100 for line in said.splitlines()) <= 32


def test_without_one_the_forecast_is_of_the_rows_that_set_the_threshold(store):
    decision = compare(register="m", final=False).decision
    stored = sm.load_predictions(sm.rank("exp")["run_id"][0])
    assert (
        decision.threshold == sm.score(stored["label"], stored["probability"])["mcc_best_threshold"]
    )
    assert decision.forecast.rows == len(stored)


def test_the_calibration_bends_where_a_line_is_not_enough():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(60_000) < 0.03, "fraud", "ok")
    skewed = np.exp(rng.normal(1.8 * (y == "fraud"))[:, None] + rng.normal(0, 0.3, (60_000, 3)))
    model = final(LogisticRegression(), X=skewed[:10_000], y=y[:10_000])[1].model
    p, positive = model.predict_proba(skewed[10_000:])[:, 1], y[10_000:] == "fraud"
    for low, high in ((0, 0.01), (0.03, 0.35), (0.35, 1)):
        rows = (p > low) & (p <= high)
        assert positive[rows].mean() == pytest.approx(p[rows].mean(), rel=0.3, abs=0.002)
    assert len(final(LogisticRegression())[1].model.line) == 3


def test_the_calibration_is_for_the_population_that_the_weights_describe():
    rng = np.random.default_rng(0)
    y = np.where(np.arange(4200) < 200, "fraud", "ok")
    x, w = rng.normal(2.5 * (y == "fraud"))[:, None], np.where(y == "fraud", 1, 500)
    done = final(LogisticRegression(), X=x, y=y, sample_weight=w)[1]
    assert np.average(done.predictions.sample.p, weights=w) == pytest.approx(1e-4, rel=0.05)


@pytest.mark.parametrize("calibrate", [True, False])
def test_the_mean_of_five_flags_as_many_new_rows_as_one_model_did(calibrate):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(23_000, 6))
    y = np.where(rng.random(23_000) < 1 / (1 + np.exp(2.5 - rows[:, 0])), "fraud", "ok")
    noisy = HistGradientBoostingClassifier(max_iter=25, learning_rate=0.3)
    model = final(noisy, calibrate, X=rows[:3000], y=y[:3000])[1].model
    single = np.array(model.member_answers(rows[3000:], {}))[:, :, 1]
    threshold = np.quantile(single, 0.98)
    assert (single.mean(axis=0) >= threshold).mean() < 0.013
    flagged = (model.predict_proba(rows[3000:])[:, 1] >= threshold).mean()
    assert flagged == pytest.approx(0.02, rel=0.25)


def test_one_forward_split_is_a_split_by_time():
    problem, done = final(GaussianNB(), cv=[(np.arange(400), np.arange(400, 600))])
    assert (problem.plan.notes[0].scheme, len(done.model.members)) == ("time", 1)
    assert done.predictions.row_id.tolist() == list(range(400, 600))


def test_a_candidate_that_refuses_made_up_rows_still_gets_a_final_fit():
    def consistent(rows):
        assert (rows[:, 0] == -rows[:, 1]).all(), "debit and credit differ"
        return rows

    candidate = make_pipeline(FunctionTransformer(consistent), LogisticRegression())
    with pytest.warns(sm.SoftMCCWarning, match="may flag fewer rows.*debit and credit differ"):
        assert len(final(candidate, X=X.assign(b=-X["a"]))[1].model.members) == 5
