import gc
import os
import runpy
import shutil
import sys
from pathlib import Path

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"] = "false"
for _name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID"):
    os.environ.pop(_name, None)
# Idle native threads sleep rather than spin, which would take the other worker's core.
os.environ |= {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_THREAD_TIMEOUT": "4"}
STARTUP = Path(__file__).parent / "support" / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.getenv("PYTHONPATH")]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))

import hypothesis
import mlflow
import pytest

from tests.support.servers import Server, free_port, reused_store, tracking_at

hypothesis.settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None
)
hypothesis.settings.register_profile(
    "long", max_examples=10_000, deadline=5000, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("quick")
SHARED = Path(
    os.environ.get("SOFTMCC_REFERENCE_DATA", Path(__file__).parents[2] / "shared")
).resolve()

MARKS = {
    "store": "needs an MLflow store; set on whatever uses one of the stores' fixtures",
    "server": "needs a server; set on whatever uses one of the servers' fixtures",
    "slow": "needs neither, but takes seconds, as a simulation or a pool of workers does",
}
MARK_OF_FIXTURE = {
    "empty_database": "store",
    **dict.fromkeys(("running_server", "bucket", "browser", "spark"), "server"),
}


def pytest_configure(config):
    config.option.loadscopereorder = False
    for name, meaning in MARKS.items():
        config.addinivalue_line("markers", f"{name}: {meaning}")


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in MARK_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(MARK_OF_FIXTURE[fixture])
    # The longest files go first, so that both workers end together.
    served, stored = (
        {item.path for item in items if item.get_closest_marker(mark)}
        for mark in ("server", "store")
    )
    items.sort(key=lambda item: (item.path not in served, item.path not in stored))


def pytest_runtest_setup():
    """Scoring a logged model runs the collector, which need not walk what earlier tests left."""
    gc.collect(1)
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SOFTMCC_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"No test may skip here: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def import_path_is_restored():
    """MLflow adds each loaded model's code to the path, and searches all of it for each new run."""
    before = sys.path[:]
    yield
    sys.path[:] = before


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip(f"The reference data is not in {SHARED}; set SOFTMCC_REFERENCE_DATA.")
    return SHARED


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Creating MLflow's tables takes seconds, so it is done once and the file is copied."""
    path = tmp_path_factory.mktemp("template") / "mlflow.db"
    uri = f"sqlite:///{path}"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path.parent)
        mlflow.MlflowClient(uri, uri).search_registered_models()
    return path


@pytest.fixture
def store(empty_database, tmp_path, monkeypatch):
    """A client of an empty SQLite store, in whose experiment "exp" runs are started."""
    monkeypatch.chdir(tmp_path)
    with reused_store(empty_database, tmp_path):
        mlflow.set_experiment("exp")
        yield mlflow.MlflowClient()


@pytest.fixture(scope="session")
def running_server(empty_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    shutil.copy(empty_database, folder / "mlflow.db")
    with Server(folder, f"sqlite:///{folder}/mlflow.db") as started:
        yield started


@pytest.fixture
def server(running_server, tmp_path, monkeypatch):
    """A real server with proxied artifacts, shared by the tests: use names of your own."""
    monkeypatch.chdir(tmp_path)
    with tracking_at(running_server.url):
        yield running_server


@pytest.fixture
def bucket(store, monkeypatch, tmp_path):
    """Moto's S3 on loopback, which holds the artifacts of the active experiment, "s3"."""
    import boto3
    from moto.server import ThreadedMotoServer

    url = f"http://127.0.0.1:{(port := free_port())}"
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "AWS_ENDPOINT_URL": url,
        "MLFLOW_S3_ENDPOINT_URL": url,
    }.items():
        monkeypatch.setenv(name, value)
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    try:
        mlflow.set_experiment(experiment_id=store.create_experiment("s3", "s3://bucket/mlflow"))
        yield boto3.resource("s3", endpoint_url=url).create_bucket(Bucket="bucket")
    finally:
        server.stop()
