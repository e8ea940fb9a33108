"""Someone else's metric under one of our keys changes no ranking, floor or threshold."""

import time

import mlflow
import numpy as np
import pytest

import softmcc_mlflow as sm
from tests.support.data import forecast, labels, log_fitted, runs

pytestmark = pytest.mark.usefixtures("store")
Y = labels()


@pytest.mark.parametrize("has_statement", [True, False])
@pytest.mark.parametrize(("step", "value"), [(3, 0.999), (0, 0.999), (3, float("nan"))])
def test_rank_summaries_and_champion_use_the_evaluations_values(store, has_statement, step, value):
    weak, strong = log_fitted("weak", "a"), log_fitted("strong", "abc")
    logged = {run_id: store.get_run(run_id).data.metrics for run_id in (strong, weak)}
    time.sleep(0.002)
    for run_id in logged:
        for key in ("auroc", "mcc_best_threshold", *["softmcc_log_loss"] * bool(step)):
            store.log_metric(run_id, key, value, step=step)
        if not has_statement:  # as release 0.1.0 wrote it
            store.delete_tag(run_id, "softmcc.values.validation")
    wanted = [scores["auroc"] for scores in logged.values()]
    assert sm.rank("exp", "auroc", write=True)["score"].tolist() == wanted
    summaries = runs("exp", "tags.`softmcc.role` = 'summary'")
    assert {run.data.metrics["auroc"] for run in summaries} == set(wanted)
    assert not sm.promote_champion("exp", "m", floors={"auroc": 0.99}).promoted
    sm.promote_champion("exp", "m")
    assert sm.load_champion("m").threshold == logged[strong]["mcc_best_threshold"]


def test_the_clash_is_warned_of_and_the_test_threshold_is_ours():
    p = forecast(Y, 2.0)
    with mlflow.start_run():
        mlflow.log_metric("mcc_best_threshold", 2.0, step=1)
        with pytest.warns(sm.SoftMCCWarning, match="its own mcc_best_threshold at a later step"):
            best = sm.log_predictions(Y, p)["mcc_best"]
        assert sm.log_predictions(Y, p, partition="test")["test_mcc"] == pytest.approx(best)


def test_groups_are_stored_without_their_ids_and_widen_the_interval():
    y, p = np.repeat(Y, 4), np.repeat(forecast(Y, 2.0), 4)
    ids = [f"patient-{900 - row // 4}" for row in range(len(y))]
    with mlflow.start_run() as run:
        scores = sm.log_predictions(y, p, groups=ids)
        with pytest.raises(sm.InputError, match="changed: the groups"):
            sm.log_predictions(y, p)
    assert scores["softmcc_se"] == pytest.approx(sm.score(y[::4], p[::4])["softmcc_se"])
    assert sm.load_predictions(run.info.run_id)["group"].tolist() == [n // 4 for n in range(1600)]
    assert "patient" not in str(runs()[0].data.tags)
