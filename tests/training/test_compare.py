import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import softmcc_mlflow as sm
from softmcc_mlflow.training import FitConfig, Problem, fit_repeat
from softmcc_mlflow.training._hashes import candidate_hash
from tests.support import data
from tests.support.data import runs, table

X, Y = table(rows=300)
POOL = {"logreg": LogisticRegression(), "bayes": GaussianNB()}


def compare(candidates=POOL, X=X, y=Y, **options):
    return data.compare(candidates, (X, y), **{"log_models": "none"} | options)


def fits():
    return len(runs("exp", "tags.`softmcc.recipe` != ''"))


def messy(rows=300):
    rng, fraud = np.random.default_rng(0), Y == "fraud"
    frame = pd.DataFrame(
        {
            "amount": X["a"],
            "count": pd.array(rng.integers(0, 5, rows), dtype="Int64"),
            "flag": pd.array(rng.random(rows) < 0.5, dtype="boolean"),
            "city": pd.Series(rng.choice(["Köln", "Oslo", "Lima"], rows), dtype=object),
            "kind": pd.Categorical(rng.choice(["x", "y"], rows)),
            "day": pd.Timestamp("2024-01-01")
            + pd.to_timedelta(rng.integers(0, 99, rows) + 60 * fraud, "D"),
            "note": [
                f"call number {n} was about {'theft' if f and n % 2 else 'a bill'}"
                for n, f in enumerate(fraud)
            ],
            "empty": np.nan,
        }
    )
    frame["zoned"] = frame["day"].dt.tz_localize("Europe/Oslo")
    return frame.mask(rng.random(frame.shape) < 0.1)


def test_a_messy_table_gives_a_champion_that_loads_without_us(store, tmp_path):
    frame = messy()
    report = compare(
        {"forest": RandomForestClassifier(10)}, frame, register="m", log_models="first", final=False
    )
    assert report.decision.promoted
    assert report.ranking["auroc"][0] > 0.8
    stored, champion = sm.load_predictions(report.ranking["run_id"][0]), sm.load_champion("m")
    rows = frame.iloc[stored["row_id"]]
    assert (champion.predict_proba(rows) == stored["probability"]).all()
    assert set(champion.predict(rows.assign(city="unseen", extra=1))) == {"fraud", "ok"}
    as_json = pd.DataFrame(
        json.loads(rows.to_json(orient="records", date_format="iso", double_precision=15))
    )
    assert champion.predict_proba(as_json) == pytest.approx(stored["probability"])
    rows.to_pickle("rows.pickle")
    script = """
import sys
sys.modules["softmcc_mlflow"] = None
import mlflow.sklearn, pandas
model = mlflow.sklearn.load_model("models:/m@champion")
print(model.predict_proba(pandas.read_pickle("rows.pickle"))[:, 1].sum())
"""
    found = float(subprocess.check_output([sys.executable, "-c", script]))
    assert found == pytest.approx(stored["probability"].sum())


def test_nothing_is_learnt_from_rows_outside_the_training_partition():
    problem = Problem.build(messy(), Y, repeats=1, pos_label="fraud")
    before = (
        fit_repeat(problem, GaussianNB(), 0, FitConfig(), keep_model=False)
        .predictions["validation"]
        .sample.p
    )
    problem.features.loc[problem.splits[0].test, ["amount", "city"]] = [1e6, "Atlantis"]
    after = (
        fit_repeat(problem, GaussianNB(), 0, FitConfig(), keep_model=False)
        .predictions["validation"]
        .sample.p
    )
    assert (before == after).all()


def test_a_candidate_with_its_own_encoder_gets_the_raw_table(store):
    encoding = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["kind"]), ("passthrough", ["a"])),
        RidgeClassifier(),
    )
    assert compare({"own": encoding}, X.assign(kind=["x", "y"] * 150)).ranking["softmcc"][0] > 0.1


def test_only_missing_or_changed_cells_are_fitted(store):
    first = compare()
    assert fits() == 4
    store.set_terminated(first.ranking["run_id"][0], "KILLED")
    with pytest.warns(sm.SoftMCCWarning, match="1 killed"):
        assert compare().ranking["score"].equals(first.ranking["score"])
    assert fits() == 5
    warnings.simplefilter("ignore", sm.SoftMCCWarning)
    compare(dict(reversed(POOL.items())), repeats=3)
    assert fits() == 7
    assert compare({"logreg": LogisticRegression(C=0.001)}).ranking["candidate"].tolist() == [
        "logreg"
    ]
    assert fits() == 9
    changed = X.copy()
    changed.iloc[150, 1] += 1e-9
    compare(X=changed)
    assert fits() == 13


def test_a_candidates_hash_follows_its_code_and_not_its_identity():
    def scaled(by):
        return make_pipeline(FunctionTransformer(lambda x: x * by), LogisticRegression())

    def users_class(source):
        scope = {"__name__": "users_script", "BaseEstimator": BaseEstimator}
        exec(f"class Own(BaseEstimator):\n    def fit(self, X, y): return {source}", scope)
        return scope["Own"]()

    assert candidate_hash(scaled(2)) == candidate_hash(scaled(2)) != candidate_hash(scaled(3))
    assert (
        candidate_hash(users_class("1"))
        == candidate_hash(users_class("1"))
        != candidate_hash(users_class("2"))
    )


def test_results_do_not_depend_on_the_number_of_workers(store):
    pool = {"unseeded": RandomForestClassifier(5), "logreg": LogisticRegression()}
    one, two = (
        compare(pool, experiment=f"with {n}", n_jobs=n, report=True)
        .tables["scores"]
        .drop(columns="run_id")
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)


class Vandal(GaussianNB):
    def fit(self, X, y):
        super().fit(X, y)
        X[:] = 0
        return self


def test_candidates_that_share_preprocessing_cannot_spoil_each_others_rows(store):
    def score(pool, **options):
        scores = compare(pool, calibrate=False, repeats=1, **options).ranking
        return scores.set_index("candidate")["softmcc"]["bayes"]

    alone = score({"bayes": GaussianNB()})
    assert score({"vandal": Vandal(), "bayes": GaussianNB()}, experiment="after") == alone
    assert score({"bayes": GaussianNB()}, X=X[["a"]], experiment="other table") != alone


class Broken(LogisticRegression):
    def fit(self, X, y):
        raise RuntimeError("out of cheese")


class Unsavable(GaussianNB):
    def fit(self, X, y):
        self.rows_ = (row for row in X)
        return super().fit(X, y)


def test_a_model_that_cannot_be_saved_fails_alone(store):
    with pytest.warns(sm.SoftMCCWarning):
        report = compare({"unsavable": Unsavable(), "bayes": GaussianNB()}, log_models="first")
    assert "cannot be saved" in report.failures["unsavable"]


def test_a_failing_candidate_is_reported_and_the_others_finish(store):
    with pytest.warns(sm.SoftMCCWarning) as caught:
        report = compare({"broken": Broken(), **POOL})
    assert "'broken' failed on repeat 0, RuntimeError: out of cheese" in str(caught[0].message)
    assert (list(report.failures), len(report.ranking)) == (["broken"], 2)
    with (
        pytest.raises(sm.SoftMCCError, match="Every candidate failed.*no predict_proba"),
        pytest.warns(sm.SoftMCCWarning),
    ):
        compare({"ridge": RidgeClassifier()}, calibrate=False)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (np.arange(300), "an id"),
        ([f"C{n * 7}" for n in range(300)], "an id"),
        (np.where(Y == "fraud", "refunded", "kept"), "a copy of the target"),
        ((Y == "fraud") * 100 + X["a"], "a copy of the target"),
        (X["a"] * 1e6 // 1, None),
    ],
)
def test_an_id_or_a_copy_of_the_target_is_warned_of(column, words, recwarn):
    Problem.build(X.assign(odd=column), Y, repeats=1, pos_label="fraud")
    said = [str(w.message) for w in recwarn if w.category is sm.SoftMCCWarning]
    assert [f"Column 'odd' looks like {words}" in text for text in said] == (
        [True] if words else []
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": X[:10]}, "10 rows and y has 300"),
        ({"X": X.assign(a=np.inf)}, "'a' is infinite at row 0"),
        ({"X": X.assign(a=[[1]] * 300)}, "holds lists"),
        ({"X": X["a"]}, "rows × features"),
        ({"candidates": {"class": LogisticRegression}}, "an instance"),
        ({"candidates": [LogisticRegression()]}, "must be a dict"),
        ({"groups": np.arange(300) % 5}, "Too few positives.*5 positive groups"),
        ({"repeats": 0}, "repeats"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"register": "a/b"}, "model_name"),
        ({"register": "m"}, "needs a model"),
        ({"selector": "luck"}, "Unknown selector"),
    ],
)
def test_bad_input_is_refused_before_any_fit(store, options, message):
    with pytest.raises(sm.InputError, match=message):
        compare(**options)
    assert runs() == []


def test_a_deleted_model_is_fitted_again(store):
    compare(repeats=1, log_models="first")
    for model in store.search_logged_models([store.get_experiment_by_name("exp").experiment_id]):
        store.delete_logged_model(model.model_id)
    assert compare(repeats=1, log_models="first", register="m").decision.promoted


def test_the_groups_are_stored_for_the_gate(store):
    groups = np.arange(300) // 3
    stored = sm.load_predictions(compare(groups=groups, repeats=1).ranking["run_id"][0])
    assert (stored["group"] == pd.factorize(groups[stored["row_id"]])[0]).all()
