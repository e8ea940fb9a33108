import gc
import hashlib
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from softmcc_mlflow import tracking
from softmcc_mlflow._errors import redact
from tests.support.data import forecast, labels, runs

Y = labels()
P = forecast(Y, 1.5)


@pytest.fixture
def run_id(store):
    with mlflow.start_run(run_name="named") as run:
        yield run.info.run_id


def artifact(store, run_id, partition="validation"):
    return Path(store.get_run(run_id).info.artifact_uri, "softmcc", f"{partition}.parquet")


def test_a_run_gets_the_scores_the_tags_and_the_rows_bit_for_bit(store, run_id):
    w, ids = np.random.default_rng(0).random(400), [f"{row:03}" for row in range(400)]
    scores = sm.log_predictions(
        np.where(Y, "a", "b"), P, pos_label="a", sample_weight=w, row_id=ids
    )
    data = store.get_run(run_id).data
    assert data.metrics == dict(sm.score(Y, P, sample_weight=w)) | scores.diagnostics
    wanted = {
        "format": "1",
        "candidate": "named",
        "repeat": "0",
        "setting": "default",
        "thresholds": "exact",
    }
    assert {key: data.tags[f"softmcc.{key}"] for key in wanted} == wanted
    stored = {"label": Y.tolist(), "probability": P.tolist(), "weight": w.tolist(), "row_id": ids}
    assert sm.load_predictions(run_id).to_dict("list") == stored


def test_identity_is_the_argument_else_the_tag(store, run_id):
    mlflow.set_tags({"softmcc.candidate": "tagged", "softmcc.repeat": "3"})
    sm.log_predictions(Y, P, repeat=np.int64(5))
    tags = store.get_run(run_id).data.tags
    assert (tags["softmcc.candidate"], tags["softmcc.repeat"]) == ("tagged", "5")


def test_the_fingerprint_sees_every_label_weight_and_id_but_no_encoding():
    def fingerprint(y=Y, p=P, **options):
        return tracking.Predictions.check(y, p, **options).fingerprint

    swapped = Y.copy()
    swapped[200] ^= 1
    ids = np.arange(400)
    assert (
        fingerprint() == hashlib.sha256(bytes(Y.tolist())).hexdigest() == fingerprint(Y == 1, 1 - P)
    )
    assert (
        fingerprint(row_id=ids)
        == fingerprint(row_id=pd.Index(ids, dtype="int16"))
        == fingerprint(row_id=ids * 1.0)
    )
    different = [
        fingerprint(swapped),
        fingerprint(sample_weight=P),
        fingerprint(row_id=ids),
        fingerprint(row_id=ids + 1),
    ]
    assert len({fingerprint(), *different}) == 5


@pytest.mark.parametrize("step", [1, 3, 2**55])
@pytest.mark.parametrize("distinct", [50, len(Y)])
def test_the_hash_of_the_rows_is_of_the_labels_in_the_stable_order_of_their_ids(distinct, step):
    ids = (np.random.default_rng(0).permutation(len(Y)) % distinct - 200) * step
    order = sorted(range(len(Y)), key=ids.__getitem__)
    content = bytes(Y[order].tolist()) + b"row_id" + ids[order].astype("<i8").tobytes()
    found = tracking.Predictions.check(Y, P, row_id=ids).rows_hash
    assert found == hashlib.sha256(content).hexdigest()[:24]


@pytest.mark.parametrize("switch", [gc.enable, gc.disable])
def test_a_search_leaves_the_garbage_collector_as_it_was_even_if_it_fails(store, switch):
    switch()
    try:
        with pytest.raises(sm.InputError, match="cannot read the filter"):
            sm.rank("0", filter_string="what?")
        assert gc.isenabled() == (switch is gc.enable)
    finally:
        gc.enable()


def test_the_same_evaluation_twice_changes_nothing(store, run_id):
    sm.log_predictions(Y, P)
    before = store.get_run(run_id).data.to_dictionary(), artifact(store, run_id).stat().st_mtime_ns
    sm.log_predictions(Y, P)
    assert before == (
        store.get_run(run_id).data.to_dictionary(),
        artifact(store, run_id).stat().st_mtime_ns,
    )
    assert len(store.get_metric_history(run_id, "softmcc")) == 1


@pytest.mark.parametrize(
    "change", [{"y_prob": P / 2}, {"thresholds": "quantile"}, {"candidate": "other"}]
)
def test_a_different_evaluation_needs_overwrite(store, run_id, change):
    sm.log_predictions(Y, P)
    before = store.get_run(run_id).data.to_dictionary()
    with pytest.raises(sm.InputError, match="overwrite=True"):
        sm.log_predictions(Y, **{"y_prob": P} | change)
    assert store.get_run(run_id).data.to_dictionary() == before
    scores = sm.log_predictions(Y, **{"y_prob": P} | change, overwrite=True)
    assert sm.rank("exp", "mcc_best")["score"][0] == scores["mcc_best"]
    assert (sm.load_predictions(run_id)["probability"] == change.get("y_prob", P)).all()


def test_test_mcc_uses_the_validation_threshold(store, run_id):
    y = labels(9)
    p = forecast(y, 1.5, 9)
    with pytest.raises(sm.InputError, match="validation partition to the same run first"):
        sm.log_predictions(y, p, partition="test")
    validation = sm.log_predictions(Y, P, repeat=2)
    with pytest.raises(sm.InputError, match="softmcc.repeat '2', not '3'"):
        sm.log_predictions(y, p, partition="test", repeat=3)
    with pytest.raises(sm.InputError, match="same pos_label"):
        sm.log_predictions(y, p, partition="test", pos_label=0)
    test = sm.log_predictions(y, p, partition="test")
    assert test["test_mcc"] == pytest.approx(
        matthews_corrcoef(y, p >= validation["mcc_best_threshold"])
    )
    assert all(key.startswith("test_") for key in test)
    assert store.get_run(run_id).data.metrics == {**validation, **validation.diagnostics, **test}
    assert (sm.load_predictions(run_id, "test")["probability"] == p).all()


def test_an_overwrite_leaves_no_old_figure_in_use(store, run_id):
    def metrics():
        with tracking.open_runs("exp", "read") as runs:
            return runs.candidate(runs.get(run_id)).metrics

    sm.log_predictions(Y, P)
    sm.log_predictions(Y, P, partition="test")
    sm.log_predictions(Y, np.full(400, 0.2), overwrite=True, store_predictions=False)
    assert not {"softmcc_rho", "test_mcc"} & set(metrics())
    assert not artifact(store, run_id).exists()
    sm.log_predictions(Y, np.full(400, 0.2), partition="test")
    assert metrics()["test_mcc"] == 0


def test_predictions_can_be_kept_off_the_server_and_added_later(store, run_id):
    sm.log_predictions(Y, P, store_predictions=False)
    assert store.list_artifacts(run_id) == []
    with pytest.raises(sm.StoreError, match="store_predictions=False"):
        sm.load_predictions(run_id)
    sm.log_predictions(Y, P)
    assert len(sm.load_predictions(run_id)) == 400


@pytest.mark.parametrize("damage", ["deleted", "truncated", "swapped"])
def test_a_damaged_artifact_is_named_and_can_be_logged_again(store, run_id, damage):
    sm.log_predictions(Y, P)
    path = artifact(store, run_id)
    if damage == "deleted":
        path.unlink()
    elif damage == "truncated":
        path.write_bytes(path.read_bytes()[:500])
    else:
        pd.DataFrame({"label": Y, "probability": P / 2}).to_parquet(path)
    with pytest.raises(sm.StoreError, match=f"run {run_id} is (missing|corrupt)"):
        sm.load_predictions(run_id)
    sm.log_predictions(Y, P, overwrite=True)
    assert (sm.load_predictions(run_id)["probability"] == P).all()


@pytest.mark.parametrize(
    "options",
    [
        {"repeat": -1},
        {"repeat": 1.5},
        {"candidate": " "},
        {"candidate": "a\nb"},
        {"setting": "x" * 300},
        {"partition": "train"},
        {"thresholds": "all"},
        {"row_id": [1, 2]},
        {"overwrite": "no"},
        {"model_id": "m-absent"},
    ],
)
def test_bad_options_write_nothing(store, options):
    with pytest.raises(sm.SoftMCCError):
        sm.log_predictions(Y, P, **options)
    assert runs() == []


def test_without_an_active_run_one_is_made_and_ended(store):
    sm.log_predictions(Y, P, candidate="solo")
    assert [(run.info.run_name, run.info.status) for run in runs()] == [("solo", "FINISHED")]
    assert mlflow.active_run() is None


def test_a_newer_format_is_refused_with_the_fix(store, run_id):
    sm.log_predictions(Y, P)
    mlflow.set_tag("softmcc.format", "3")
    for call in (
        lambda: sm.load_predictions(run_id),
        lambda: sm.rank("exp"),
        lambda: sm.log_predictions(Y, P),
    ):
        with pytest.raises(sm.SoftMCCError, match="Upgrade"):
            call()


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("at http://me:p@ss/w@host:5000/api failed", "at http://host:5000/api failed"),
        (
            "postgresql://me:secret@db/x?password=secret&ssl=1",
            "postgresql://db/x?password=***&ssl=1",
        ),
        ("sqlite:///mlflow.db", "sqlite:///mlflow.db"),
        ("sqlite:////home/me@work/mlflow.db", "sqlite:////home/me@work/mlflow.db"),
    ],
)
def test_credentials_are_taken_out_of_uris(text, clean):
    assert redact(text) == clean
