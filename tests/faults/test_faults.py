"""Faults on a real server with PostgreSQL and proxied artifacts."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mlflow
import pytest
from mlflow.server.auth.client import AuthServiceClient
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from tests.support import children
from tests.support.data import forecast, labels, log_fitted, log_grid, runs, softmcc, table
from tests.support.servers import Server, free_port, postgres, tracking_at, wait_until

pytestmark = [
    pytest.mark.server,
    pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning"),
]
Y = labels()
# Children of a server that has these modules loaded start in milliseconds.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["tests.support.children"])


@pytest.fixture(scope="module")
def database():
    with postgres() as uri:
        yield uri


@pytest.fixture(scope="module")
def running(database, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("faults"), database) as started:
        yield started


@pytest.fixture
def name(running, request, tmp_path, monkeypatch):
    """A name for this test's own experiment, which is active, and for its model."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath), os.pathsep)  # the fork server's
    with tracking_at(running.url):
        yield mlflow.set_experiment(request.node.name).name


def start(work, *arguments):
    child = PROCESSES.Process(
        target=children.run, args=(mlflow.get_tracking_uri(), work, *arguments)
    )
    child.start()
    return child


def exit_codes(*started):
    for child in started:
        child.join(180)
    return [child.exitcode for child in started]


def versions(name):
    return [v for v in mlflow.MlflowClient().search_model_versions() if v.name == name]


def test_eight_writers_at_once_lose_nothing(name):
    barrier = PROCESSES.Barrier(8)
    assert exit_codes(*(start("write", f"{name} new", n, barrier) for n in range(8))) == [0] * 8
    board = sm.rank(f"{name} new")
    assert board["candidate"].tolist() == [f"writer {n}" for n in reversed(range(8))]
    assert (set(board["repeats"]), board.attrs["left_out"]) == ({3}, {})
    assert len(sm.analyze_stability(f"{name} new", resamples=50).tables["scores"]) == 24


def test_a_writer_killed_between_upload_and_metrics_is_not_counted(name):
    sm.log_predictions(Y, forecast(Y, 1.0), candidate="whole")
    client = mlflow.MlflowClient()
    run_id = client.create_run(
        client.get_experiment_by_name(name).experiment_id, tags={"softmcc.candidate": "half"}
    ).info.run_id
    assert exit_codes(start("die_before_metrics", run_id)) == [-signal.SIGKILL]
    assert len(client.list_artifacts(run_id, "softmcc")) == 1
    board = sm.rank(name)
    assert (board["candidate"].tolist(), board.attrs["left_out"]) == (
        ["whole"],
        {"half-written": 1},
    )
    sm.log_predictions(Y, forecast(Y, 3.0), run_id=run_id)
    assert sm.rank(name)["candidate"].tolist() == ["half", "whole"]


def test_a_job_outlives_a_restart_of_the_server(name, running):
    def compare(experiment):
        pool = {"a": LogisticRegression(), "b": LogisticRegression(C=0.001)}
        report = sm.compare(
            *table(),
            pool,
            experiment=experiment,
            repeats=6,
            n_jobs=1,
            pos_label="fraud",
            log_models="none",
        )
        return report.tables["scores"].drop(columns="run_id")

    with ThreadPoolExecutor(1) as background:
        job = background.submit(compare, name)
        wait_until(lambda: len(runs(name)) >= 3)
        with running.frozen_then_restarted():
            assert not job.done()
        try:
            scores = job.result()
        except sm.StoreError:  # a request that was cut off midway: the job says so, and resumes
            scores = compare(name)
    assert scores.equals(compare(f"{name} undisturbed"))


@pytest.mark.parametrize("fault", ["corrupt", "missing"])
def test_a_truncated_or_missing_artifact_is_named(name, running, fault, monkeypatch):
    # An older server answers 500 for a missing file, which the client retries for minutes.
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    run_id = log_grid({"a": 1.0, "b": 2.0}, 3)["b", 1]
    (path,) = running.artifacts.glob(f"**/{run_id}/**/validation.parquet")
    os.truncate(path, 1000) if fault == "corrupt" else path.unlink()
    assert f"run {run_id} is {fault}" in softmcc("stability", "-e", name, code=1).stderr
    assert set(sm.analyze_stability(name, allow_incomplete=True).tables["scores"]["repeat"]) == {
        0,
        2,
    }


def test_a_promotion_killed_at_any_write_is_finished_by_the_next(name):
    log_fitted("old", "a")
    log_fitted("new", "abc")
    for writes in range(99):
        model = f"{name} {writes}"
        sm.promote_champion(name, model, candidates=["old"])
        (code,) = exit_codes(start("promote_and_die", name, model, writes))
        serving = sm.load_champion(model).candidate
        sm.promote_champion(name, model)
        champion = sm.load_champion(model)
        assert (champion.candidate, champion.predecessor, len(versions(model))) == ("new", 1, 2)
        outcomes = sm.champion_history(model)["outcome"].tolist()
        assert outcomes.count("promoted") == 2
        assert ("declined" in outcomes) == (serving == "new")
        if code == 0:
            break
        assert code == -signal.SIGKILL
    assert 5 <= writes < 20


def test_two_promotions_at_once_make_one_version(name):
    log_fitted("only", "abc")
    barrier = PROCESSES.Barrier(2)
    assert exit_codes(*(start("promote_together", name, barrier) for _ in range(2))) == [0, 0]
    assert (len(versions(name)), sm.load_champion(name).candidate) == (1, "only")


def test_an_alias_that_moves_meanwhile_is_left_to_the_rival(name):
    log_fitted("slow", "abc")
    log_fitted("quick", "ab")
    reached, resume = PROCESSES.Event(), PROCESSES.Event()
    slow = start("promote_slowly", name, reached, resume)
    assert reached.wait(120)
    sm.promote_champion(name, name, candidates=["quick"])
    resume.set()
    assert exit_codes(slow) == [0]
    assert sm.load_champion(name).candidate == "quick"
    refusal = sm.champion_history(name).query("outcome == 'refused'")
    assert "meanwhile" in refusal["reason"].item()


def test_a_read_only_user_can_read_and_is_told_why_not_write(name, running, database, tmp_path):
    log_fitted("a", "abc")
    (tmp_path / "auth.ini").write_text(
        "[mlflow]\ndefault_permission = READ\n"
        f"database_uri = sqlite:///{tmp_path}/auth.db\n"
        "admin_username = admin\nadmin_password = the-admins-password\n"
        "auth_cache_ttl_seconds = 600\n"  # else each request has its password hashed, slowly
    )
    settings = {
        "MLFLOW_AUTH_CONFIG_PATH": str(tmp_path / "auth.ini"),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": "key",
    }
    guarded = Server(tmp_path, database, ["--app-name", "basic-auth"], settings)
    guarded.artifacts = running.artifacts
    with guarded, tracking_at(guarded.url):
        with pytest.raises(sm.StoreError, match="not signed in"):
            sm.rank(name)
        AuthServiceClient(guarded.url.replace("//", "//admin:the-admins-password@")).create_user(
            "reader", "the-readers-password"
        )
        mlflow.set_tracking_uri(guarded.url.replace("//", "//reader:the-readers-password@"))
        reads = [softmcc("rank", "-e", name), softmcc("stability", "-e", name, "--no-write")]
        writes = [
            softmcc(*call, "-e", name, code=1)
            for call in (["rank", "--write"], ["stability"], ["champion", "promote", name])
        ]
        mlflow.set_tracking_uri(guarded.url.replace("//", "//admin:the-admins-password@"))
        linked = softmcc("rank", "-e", name, "--write")
    assert all("permission denied" in result.stderr for result in writes)
    assert f"{guarded.url}/#/experiments" in linked.stdout
    assert not [result for result in (*reads, *writes, linked) if "-password" in result.output]
    with tracking_at(running.url):
        assert versions(name) == []


@pytest.mark.parametrize("scheme", ["http", "postgresql+psycopg2"])
def test_a_server_that_is_down_is_one_message_without_the_password(scheme, tmp_path):
    uri = f"{scheme}://me:hunter2@127.0.0.1:{free_port()}/db"
    call = [sys.executable, "-m", "softmcc_mlflow.cli", "rank", "-e", "x", "--tracking-uri", uri]
    result = subprocess.run(call, capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
    assert "the server does not answer" in result.stderr
    assert "Max retries" not in result.stderr
    assert "hunter2" not in result.stderr
