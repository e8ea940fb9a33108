"""MLflow's own options, as other people have set them."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress

import mlflow
import pandas as pd
import pytest
from sklearn.metrics import log_loss

import softmcc_mlflow as sm
import softmcc_optuna
from tests.support.data import compare, forecast, labels, log_grid, log_plain, runs, table
from tests.support.servers import tracking_at

CALL = {"targets": "y", "model_type": "classifier", "evaluators": "softmcc"}
Y = labels()
P = forecast(Y, 2.0)


def test_autologging_records_none_of_our_fits_and_still_the_users(store):
    from sklearn.linear_model import LogisticRegression

    mlflow.sklearn.autolog(log_models=False, silent=True)
    try:
        with mlflow.start_run() as mine:
            assert compare(experiment="ours", register="m", report=True).decision.promoted
            objective = softmcc_optuna.estimator_objective(
                lambda _: LogisticRegression(), *table(), repeats=1, pos_label="fraud"
            )
            softmcc_optuna.Search("ours").optimize(objective, 2, n_jobs=2)
        assert [(run.info.run_id, run.data.params) for run in runs()] == [(mine.info.run_id, {})]
        LogisticRegression().fit(*table())
        assert len(runs(filter_string="params.C = '1.0'")) == 1
    finally:
        mlflow.sklearn.autolog(disable=True)


def test_under_asynchronous_logging_an_evaluation_is_whole_when_it_returns(store, monkeypatch):
    model, (X, y) = log_plain("m", "a"), table()
    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    monkeypatch.setenv("MLFLOW_ASYNC_LOGGING_BUFFERING_SECONDS", "1")
    with mlflow.start_run():
        mlflow.set_tag("softmcc.candidate", "queued")
        for partition in ("validation", "test"):
            config = {"partition": partition, "pos_label": "fraud"}
            mlflow.models.evaluate(model.model_uri, X.assign(y=y), evaluator_config=config, **CALL)
            assert sm.rank("exp")["candidate"].tolist() == ["queued"]


def test_a_schedulers_run_is_written_to_and_left_for_the_script(store, monkeypatch):
    run_id = store.create_run(store.create_experiment("job")).info.run_id
    monkeypatch.setenv("MLFLOW_RUN_ID", run_id)
    sm.log_predictions(Y, P)
    sm.log_predictions(Y, P, partition="test")
    compare(log_models="none", report=True)
    assert "test_mcc" in store.get_run(run_id).data.metrics
    assert (len(runs("job")), mlflow.active_run(), os.environ["MLFLOW_RUN_ID"]) == (1, None, run_id)


def test_an_extra_metric_may_need_both_classes(store):
    def evaluate(function):
        metric = mlflow.metrics.make_metric(eval_fn=function, greater_is_better=False, name="own")
        data = pd.DataFrame({"y": Y, "p": P})
        return mlflow.models.evaluate(data=data, predictions="p", extra_metrics=[metric], **CALL)

    found = evaluate(lambda predictions, targets: log_loss(targets, predictions))
    assert found.metrics["own"] == pytest.approx(log_loss(Y, P))
    with pytest.raises(mlflow.MlflowException, match=r"own.*ZeroDivisionError"):
        evaluate(lambda predictions, targets: 1 / 0)


def test_with_model_loading_off_all_but_the_champion_works(store, monkeypatch):
    switch = "MLFLOW_ALLOW_MODEL_CODE_EXECUTION"
    monkeypatch.setenv(switch, "false")
    if not hasattr(mlflow.environment_variables, switch):  # older MLflow ignores it, and so do we
        assert compare(register="m").decision.promoted
        return
    for call in (
        lambda: compare(register="m"),
        lambda: sm.evaluate_models("exp", *table(), pos_label="fraud"),
    ):
        with pytest.raises(sm.StoreError, match=f"{switch} switches that off"):
            call()
    assert runs() == []
    assert compare(report=True).failures == {}
    refused = sm.promote_champion("exp", "m")
    assert (refused.outcome, switch in refused.reason) == ("refused", True)


def test_after_gc_the_champion_serves_and_is_replaced_and_a_study_goes_on(store):
    compare(register="m", final=True)
    search = softmcc_optuna.Search("tuning", study_name="s")

    def objective(trial):
        return softmcc_optuna.log_trial(trial, Y, forecast(Y, 3 - trial.number))

    search.optimize(objective, 2)
    for run in [*runs(), *runs("tuning", "tags.softmcc.trial = '0'")]:
        store.delete_run(run.info.run_id)
    store.delete_run(search.parent_run_id)
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "gc",
        "--backend-store-uri",
        mlflow.get_tracking_uri(),
    ]
    subprocess.run(command, check=True, capture_output=True)

    assert set(sm.load_champion("m").predict(table(5)[0])) == {"fraud", "ok"}
    assert sm.champion_history("m")["outcome"].tolist() == ["promoted"]
    grown = table(0)[0], table(7)[0]
    rows = pd.concat(grown), [*table(0)[1], *table(7)[1]]
    assert compare(rows=rows, register="m", refresh=True).decision.outcome == "refreshed"
    assert sm.rollback_champion("m").version == 1
    resumed = softmcc_optuna.Search("tuning", study=search.study)
    resumed.optimize(objective, 1)
    assert resumed.rank()["candidate"].tolist() == ["trial_1", "trial_2"]


@pytest.fixture
def cutting(server):
    """A relay to the server that drops the second half of the reply to a chosen request."""
    listener, chosen = socket.create_server(("127.0.0.1", 0)), []

    def relay():
        with suppress(OSError):
            while True:
                ours = listener.accept()[0]
                with ours, socket.create_connection(("127.0.0.1", server.port)) as theirs:
                    request = ours.recv(1 << 16)
                    if request.startswith(b"POST") and request.endswith(b"\r\n\r\n"):
                        request += ours.recv(1 << 16)
                    theirs.sendall(request.replace(b"keep-alive", b"close"))
                    reply = b"".join(iter(lambda: theirs.recv(1 << 16), b""))
                    head, _, body = reply.partition(b"\r\n\r\n")
                    is_cut = any(word in request.partition(b"\r\n")[0] for word in chosen)
                    ours.sendall(head + b"\r\n\r\n" + body[: len(body) // 2 if is_cut else None])

    threading.Thread(target=relay, daemon=True).start()
    with listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", chosen


@pytest.mark.parametrize("request_", [b"runs/search", b"validation.parquet"])
def test_a_reply_that_is_cut_off_is_a_lost_server(cutting, request_, monkeypatch):
    mlflow.set_experiment(name := f"cut {request_}")
    log_grid({"a": 1, "b": 2}, 2)
    url, chosen = cutting
    chosen.append(request_)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with tracking_at(url), pytest.raises(sm.StoreError, match="the server does not answer"):
        sm.analyze_stability(name, write=False)
