"""Weights, groups, seeds and early stopping, in candidates that wrap their classifier."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from catboost import CatBoostClassifier
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from lightgbm import LGBMClassifier
from scipy.special import expit
from sklearn import model_selection
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import AdaBoostClassifier, StackingClassifier, VotingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

import softmcc_mlflow as sm
from softmcc_mlflow.training import FitConfig, Problem, fit_repeat

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(1500, 2)), columns=["a", "b"])
HEAVY = RNG.random(1500) < 0.25  # these rows follow a, and the many light ones follow b
Y = RNG.random(1500) < expit(3 * np.where(HEAVY, X["a"], X["b"]) - 1.5)
WEIGHTS = np.where(HEAVY, 100.0, 1.0)
LINEAR, SCALED = LogisticRegression(), make_pipeline(StandardScaler(), LogisticRegression())
CAT = CatBoostClassifier(iterations=15, depth=2, verbose=0, allow_writing_files=False)
ROUTES_IN_ENSEMBLES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 6)

WRAPPED = {
    "search": GridSearchCV(LINEAR, {"C": [1.0]}, cv=2, scoring="roc_auc"),
    "search of steps": GridSearchCV(Pipeline([("it", LINEAR)]), {"it": [LINEAR]}, cv=2),
    "search of a stranger": GridSearchCV(CAT, {"depth": [2]}, cv=2),
    "search of AdaBoost": GridSearchCV(AdaBoostClassifier(n_estimators=8), {}, cv=2),
    "calibrator": CalibratedClassifierCV(SCALED, cv=2),
    "calibrated search": CalibratedClassifierCV(GridSearchCV(SCALED, {}, cv=2), cv=2),
    "voting": VotingClassifier([("one", LINEAR), ("two", LINEAR)], voting="soft"),
    "stacking": StackingClassifier([("one", LINEAR)], cv=2),
    "early XGBoost": XGBClassifier(n_estimators=20, max_depth=2, early_stopping_rounds=3),
    "early LightGBM": LGBMClassifier(n_estimators=20, early_stopping_rounds=3, verbose=-1),
}
if ROUTES_IN_ENSEMBLES:
    WRAPPED["voting pipelines"] = VotingClassifier([("one", SCALED)], voting="soft")
    WRAPPED["tuner"] = model_selection.TunedThresholdClassifierCV(LINEAR, cv=2, thresholds=5)


def fitted(candidate, calibrate=True, **options):
    problem = Problem.build(X, Y, repeats=1, pos_label=True, **options)
    return fit_repeat(problem, candidate, 0, FitConfig(calibrate))


def follows_a(fit):
    p = fit.model.predict_proba(X)[:, 1]
    return roc_auc_score(X["a"] > 0, p) > 0.85 > 0.7 > roc_auc_score(X["b"] > 0, p)


@pytest.mark.parametrize("calibrate", [True, False])
@pytest.mark.parametrize("name", WRAPPED)
def test_weights_reach_the_classifier_inside(name, calibrate):
    assert follows_a(fitted(WRAPPED[name], calibrate, sample_weight=WEIGHTS))


def test_a_search_chooses_by_weighted_scores_and_may_have_groups_too():
    def only(column):
        return SelectKBest(lambda X, y: np.arange(2.0) == column, k=1)

    steps = Pipeline([("column", only(1)), ("it", LINEAR)])
    search = GridSearchCV(
        steps, {"column": [only(1), only(0)]}, cv=GroupKFold(2), scoring="roc_auc"
    )
    groups = np.arange(1500) // 3
    assert follows_a(fitted(search, groups=groups, sample_weight=WEIGHTS))
    assert not follows_a(fitted(search, groups=groups))


@pytest.mark.parametrize(
    ("candidate", "cause"),
    [
        (make_resampling_pipeline(SMOTE(), LINEAR), "Its sampler, SMOTE"),
        (GridSearchCV(KNeighborsClassifier(), {}), "KNeighborsClassifier takes no sample_weight"),
        (VotingClassifier([("one", KNeighborsClassifier())]), "KNeighborsClassifier takes no"),
        (VotingClassifier([("one", make_pipeline(CAT))]), "cannot hand the weights down"),
        (make_pipeline(StandardScaler(), WRAPPED["early XGBoost"]), "XGBClassifier stops early"),
    ],
)
def test_a_candidate_that_cannot_take_them_fails_with_the_true_cause(candidate, cause):
    with pytest.raises(sm.InputError, match=cause) as caught:
        fitted(candidate, calibrate=False, sample_weight=WEIGHTS)
    assert not getattr(caught.value, "__notes__", None)


@pytest.mark.parametrize(
    "candidate",
    [
        CalibratedClassifierCV(LINEAR, cv=KFold(2, shuffle=True)),
        CalibratedClassifierCV(LINEAR, cv=ShuffleSplit(1)),
        make_pipeline(SelectKBest(lambda X, y: np.random.random(2), k=1), LINEAR),
    ],
)
def test_randomness_that_was_left_unseeded_is_seeded_and_the_callers_own_is_kept(candidate):
    answers = []
    for seed in (0, 4):  # the first draws of these two seeds are in opposite orders
        np.random.seed(seed)
        answers.append(fitted(candidate, calibrate=False).model.predict_proba(X))
        assert np.random.random() == np.random.RandomState(seed).random()
    assert (answers[0] == answers[1]).all()
