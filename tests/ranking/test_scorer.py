import numpy as np
import pytest
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate

import softmcc_mlflow as sm
from tests.support.data import table

X, WORDS = table()
Y = WORDS == "fraud"


@pytest.mark.slow
def test_all_seven_work_in_a_parallel_grid_search():
    ours = {key: sm.get_scorer(key) for key in sm.SELECTORS}
    theirs = {
        "auroc": "roc_auc",
        "auprc": "average_precision",
        "brier": "neg_brier_score",
        "mcc_05": "matthews_corrcoef",
    }
    scoring = ours | {name: name for name in theirs.values()}
    search = GridSearchCV(
        LogisticRegression(),
        {"C": [1e-4, 1]},
        scoring=scoring,
        refit="softmcc",
        n_jobs=2,
        error_score="raise",
    )
    results = search.fit(X, Y).cv_results_
    assert search.best_params_ == {"C": 1}
    for key, name in theirs.items():
        assert results[f"mean_test_{key}"] == pytest.approx(results[f"mean_test_{name}"], abs=1e-12)


def test_the_scorer_reads_the_positive_classs_column():
    model = LogisticRegression().fit(X, WORDS)
    wanted = sm.score(Y, model.predict_proba(X)[:, 0])["auprc"]
    assert sm.get_scorer("AUPRC", pos_label="fraud")(model, X, WORDS) == wanted


def test_weights_can_be_routed_to_the_scorer():
    w, rows = np.linspace(1, 5, len(Y)), np.arange(len(Y))
    with config_context(enable_metadata_routing=True):
        model = LogisticRegression().set_fit_request(sample_weight=False)
        scorer = sm.get_scorer().set_score_request(sample_weight=True)
        found = cross_validate(
            model, X, Y, scoring=scorer, cv=[(rows, rows)], params={"sample_weight": w}
        )
    assert found["test_score"][0] == pytest.approx(
        sm.soft_mcc(Y, model.fit(X, Y).predict_proba(X), sample_weight=w)
    )
