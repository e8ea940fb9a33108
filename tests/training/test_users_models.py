"""Users' own models get what they were written for."""

import lightgbm
import numpy as np
import pandas as pd
import pytest
import sklearn
import xgboost
from imblearn.over_sampling import SMOTENC
from imblearn.pipeline import make_pipeline as with_sampling
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import softmcc_mlflow as sm
import softmcc_optuna
from softmcc_mlflow.training import FitConfig, Problem, fit_repeat, resolve_prefit
from tests.support.data import table

X, Y = table()
SHOPS = X.assign(shop=np.where((Y == "fraud") & (np.arange(600) % 2 == 0), "p", "q"))


def fit(candidate, X=X, y=Y, pos_label="fraud", calibrate=False, **options):
    """The model, with its training rows, validation rows and their probabilities."""
    problem = Problem.build(X, y, repeats=1, pos_label=pos_label, **options)
    done = fit_repeat(problem, candidate, 0, FitConfig(calibrate), keep_model=True)
    return done.model, *problem.splits[0][:2], done.predictions["validation"].sample.p


@pytest.mark.parametrize(
    ("y", "positive", "candidate"),
    [
        (Y, "fraud", LogisticRegression(class_weight={"fraud": 9, "ok": 1}, tol=1e-9)),
        (1 * (Y == "ok"), 0, LogisticRegression(class_weight={0: 9}, tol=1e-9)),
        (Y, "fraud", GaussianNB(priors=[0.1, 0.9])),
    ],
)
def test_a_candidate_that_names_its_labels_is_fitted_on_them(y, positive, candidate):
    model, train, validation, p = fit(candidate, y=y, pos_label=positive)
    wanted = sklearn.clone(candidate).fit(X.iloc[train], y[train]).predict_proba(X.iloc[validation])
    assert p == pytest.approx(wanted[:, 0], abs=1e-5)
    assert model.predict_proba(X.iloc[validation])[:, 1] == pytest.approx(p)


def test_one_that_knows_only_zero_and_one_still_gets_those():
    assert 0.1 < fit(xgboost.XGBClassifier(n_estimators=9, n_jobs=1))[-1].mean() < 0.4


@pytest.mark.parametrize("names", [True, False])
def test_a_fitted_model_is_scored_as_it_is(store, names):
    rows, y = table(9)
    old = LogisticRegression().fit(rows[["c", "a"]] if names else rows.to_numpy(), y)
    pool = {"fitted": old}
    if hasattr(sklearn, "frozen"):
        pool["frozen"] = sklearn.frozen.FrozenEstimator(old)
    with pytest.warns(sm.SoftMCCWarning, match="'fitted' is already fitted.*must not have trained"):
        board = sm.compare(
            X,
            Y,
            pool,
            experiment="exp",
            repeats=1,
            n_jobs=1,
            pos_label="fraud",
            register="m",
            report=False,
        ).ranking
    wanted = old.predict_proba(X[["c", "a"]] if names else X.to_numpy())[:, 0]
    for run_id in board["run_id"]:
        stored = sm.load_predictions(run_id)
        assert stored["probability"].tolist() == pytest.approx(wanted[stored["row_id"]])
    assert sm.load_champion("m").predict_proba(X) == pytest.approx(wanted)


def test_a_model_fitted_on_another_table_is_fitted_anew_and_says_so():
    problem = Problem.build(X, Y, repeats=1, pos_label="fraud")
    old = LogisticRegression().fit(X.add_prefix("old_"), Y)
    with pytest.warns(sm.SoftMCCWarning, match="'old_a'.*fitted anew"):
        assert not hasattr(resolve_prefit(problem, "It", old), "coef_")


def test_a_constraint_binds_the_column_at_its_place():
    frame = SHOPS.assign(day=pd.Timestamp("2024-01-01"))[["shop", "day", "a", "b"]]
    bound = lightgbm.LGBMClassifier(monotone_constraints=[0, 0, -1, 1], verbose=-1, n_jobs=1)
    model = fit(bound, frame, calibrate=True)[0]
    sweep, one = np.linspace(-3, 3, 40), frame.iloc[[1] * 40]
    along_a, along_b = (np.diff(model.predict_proba(one.assign(**{c: sweep}))[:, 1]) for c in "ab")
    assert along_a.max() <= 0 <= along_b.min() < along_b.max()


def test_a_candidate_that_names_its_categories_gets_them():
    boosted = HistGradientBoostingClassifier(
        max_iter=9, min_samples_leaf=3, categorical_features=["shop"]
    )
    for candidate in (boosted, with_sampling(SMOTENC(["shop"]), boosted)):
        _, _, validation, p = fit(candidate, SHOPS[["shop", "a"]], calibrate=True)
        assert p[SHOPS["shop"][validation] == "p"].min() > 0.6


def test_a_failure_on_encoded_rows_says_how_to_get_the_table(store):
    by_name = make_pipeline(FunctionTransformer(lambda rows: rows[["a"]]), LogisticRegression())
    how = {"experiment": "exp", "repeats": 1, "n_jobs": 1, "pos_label": "fraud", "report": False}
    with pytest.warns(sm.SoftMCCWarning), pytest.raises(sm.SoftMCCError, match="preprocess=False"):
        sm.compare(X, Y, {"by name": by_name}, **how)
    with pytest.warns(sm.SoftMCCWarning, match="1 failed"):
        assert not sm.compare(X, Y, {"by name": by_name}, preprocess=False, **how).failures


class Watched(GroupKFold):
    seen = ()

    def split(self, X, y=None, groups=None):
        Watched.seen += ((np.asarray(X)[:, 0], groups),)
        return super().split(X, y, groups)


def test_a_candidates_own_folds_get_the_groups_of_its_rows():
    groups = np.arange(600) // 3
    tuned = GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=Watched(2))
    fit(tuned, X.assign(a=groups * 1.0), calibrate=True, groups=groups)
    assert [(first == given).all() for first, given in Watched.seen] == [True, True]
    with pytest.raises(sm.InputError, match="Give compare the groups"):
        fit(tuned)


def test_a_sorted_table_scores_as_a_shuffled_one():
    rows, y = table(3, 3000)
    order, boosted = np.argsort(rows["a"]), HistGradientBoostingClassifier(max_iter=20, max_depth=2)

    def score(rows, y):
        _, _, validation, p = fit(boosted, rows[["a"]], y, calibrate=True)
        return sm.soft_mcc(y[validation], p, pos_label="fraud")

    assert score(rows.iloc[order], y[order]) == pytest.approx(score(rows, y), abs=0.04)


def test_scikit_learns_global_config_changes_nothing_but_serves_one_that_needs_it():
    model, _, validation, plain = fit(LogisticRegression(), SHOPS, calibrate=True)
    by_name = make_pipeline(
        StandardScaler(), make_column_transformer(("passthrough", ["a"])), LogisticRegression()
    )
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        assert (fit(LogisticRegression(), SHOPS, calibrate=True)[-1] == plain).all()
        assert model.predict_proba(SHOPS.iloc[validation])[:, 1] == pytest.approx(plain)
        model, _, validation, p = fit(by_name)
    assert model.predict_proba(X.iloc[validation])[:, 1] == pytest.approx(p)


def test_the_optuna_factory_gives_the_same_care(store):
    def factory(trial):
        return LogisticRegression(class_weight={"fraud": trial.suggest_int("weight", 2, 3)})

    frame = SHOPS.assign(a=[f"{value:.2f}%" for value in X["a"]])
    with pytest.warns(sm.SoftMCCWarning, match="'a' is text that spells numbers"):
        objective = softmcc_optuna.estimator_objective(
            factory, frame, Y, repeats=1, pos_label="fraud"
        )
    search = softmcc_optuna.Search("exp")
    assert search.optimize(objective, 1, register="m", final=False).promoted
    stored = sm.load_predictions(search.rank()["run_id"][0])
    found = sm.load_champion("m").predict_proba(frame.iloc[stored["row_id"]])
    assert found == pytest.approx(stored["probability"])


@pytest.mark.parametrize(
    ("candidate", "frame"),
    [
        (HistGradientBoostingClassifier(max_iter=5, interaction_cst="pairwise"), SHOPS),
        (
            make_pipeline(StandardScaler(), xgboost.XGBClassifier(enable_categorical=True)),
            SHOPS,
        ),
        (
            xgboost.XGBClassifier(n_estimators=5, monotone_constraints=(0, -1)),
            X[["a", "b"]].set_axis(["size [mm]", "age<30"], axis=1),
        ),
    ],
)
def test_a_candidate_that_cannot_take_the_columns_as_they_are_gets_them_encoded(candidate, frame):
    assert fit(candidate, frame)[0].view == "encoded"
