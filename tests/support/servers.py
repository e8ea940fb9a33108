"""Real servers on loopback."""

import contextlib
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import mlflow
import pytest
import requests


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting for {condition}"
        time.sleep(0.05)


@contextlib.contextmanager
def tracking_at(uri):
    """Point MLflow at a store, and leave no run, experiment or model active afterwards."""
    mlflow.set_tracking_uri(uri)
    try:
        yield
    finally:
        while mlflow.active_run():
            mlflow.end_run()
        mlflow.clear_active_model()
        mlflow.tracking.fluent._active_experiment_id = None
        os.environ.pop("MLFLOW_EXPERIMENT_ID", None)
        mlflow.set_tracking_uri(None)


@contextlib.contextmanager
def reused_store(database, folder):
    """Track in a copy of ``database``, which is ``mlflow.db`` in ``folder``, a test's ``tmp_path``.

    For each new URI, MLflow checks the schema and compiles every query again, which takes longer
    than most tests. So the tests of one process take turns with one file.
    """
    file = folder.parent / "reused.db"
    with (
        contextlib.closing(sqlite3.connect(database)) as source,
        contextlib.closing(sqlite3.connect(file)) as target,
    ):
        target.execute("PRAGMA synchronous = OFF")
        source.backup(target)  # unlike with a copied file, open connections notice the change
    (folder / "mlflow.db").symlink_to(file)
    with tracking_at(f"sqlite:///{file}"):
        mlflow.MlflowClient()._tracking_client.store.artifact_root_uri = str(folder / "mlruns")
        yield


class Process:
    """A process group of our own that answers HTTP on a free port."""

    health, python = "/health", sys.executable

    def __init__(self, folder, env=None):
        self.folder, self.port, self.env = Path(folder), free_port(), env or {}
        self.url = f"http://127.0.0.1:{self.port}"

    def start(self):
        path = f"{Path(self.python).parent}{os.pathsep}{os.environ['PATH']}"
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                [self.python, "-m", "mlflow", *self.arguments(), "-p", str(self.port)],
                cwd=self.folder,
                env=os.environ | {"PATH": path} | self.env,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            wait_until(self.answers)
        except BaseException:
            self.kill()
            raise
        return self

    def answers(self):
        assert self.process.poll() is None, (self.folder / "server.log").read_text()[-3000:]
        try:
            return requests.get(self.url + self.health, timeout=5).ok
        except requests.RequestException:
            return False

    @contextlib.contextmanager
    def frozen_then_restarted(self):
        """Inside the block, requests neither finish nor fail. Then it is killed and started."""
        os.killpg(self.process.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            self.kill()
            self.start()

    def kill(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    __enter__, __exit__ = start, kill


class Server(Process):
    def __init__(self, folder, backend, options=(), env=None):
        usual = {
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "GUNICORN_CMD_ARGS": "--access-logfile -",  # else an older server logs no request
        }
        super().__init__(folder, usual | (env or {}))
        self.backend, self.options = backend, options
        self.artifacts = self.folder / "artifacts"

    def arguments(self):
        stores = [
            "--backend-store-uri",
            self.backend,
            "--artifacts-destination",
            str(self.artifacts),
        ]
        return ["server", "--host", "127.0.0.1", "--workers", "1", *stores, *self.options]


class ModelServer(Process):
    health = "/ping"

    def __init__(self, folder, model_uri, python=sys.executable, env=None):
        super().__init__(folder, env)
        self.model_uri, self.python = str(model_uri), python

    def ask(self, **body):
        return requests.post(f"{self.url}/invocations", json=body, timeout=120)

    def arguments(self):
        return [
            "models",
            "serve",
            "-h",
            "127.0.0.1",
            "-m",
            self.model_uri,
            "--env-manager",
            "local",
        ]


class ModelServerInAThread(ModelServer):
    """The application that ``mlflow models serve`` runs, without the start of two processes."""

    def __enter__(self):
        import uvicorn
        from mlflow.pyfunc import scoring_server

        app = scoring_server.init(mlflow.pyfunc.load_model(self.model_uri))
        self.server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", self.port, log_config=None))
        self.thread = threading.Thread(target=self.server.run, daemon=True)
        self.thread.start()
        wait_until(lambda: self.server.started)
        return self

    def __exit__(self, *_):
        self.server.should_exit = True
        self.thread.join()


@contextlib.contextmanager
def postgres():
    """The URI of a new PostgreSQL cluster's database."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if found[-1] is None:
        pytest.skip("PostgreSQL is not installed.")
    tools, port = Path(found[-1]).parent, free_port()
    user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            command = [tools / tool, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "softmcc", "-A", "trust", "-E", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -c fsync=off"
        run("pg_ctl", "-o", options, "-l", f"{folder}/log", "-w", "start")
        try:
            yield f"postgresql+psycopg2://softmcc@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def dask_in_threads(workers):
    """A client of a cluster in this process, whose workers have two threads each."""
    from distributed import Client

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "worker_dashboard_address": "127.0.0.1:0"}
    return Client(
        n_workers=workers, threads_per_worker=2, processes=False, dashboard_address=None, **loopback
    )
