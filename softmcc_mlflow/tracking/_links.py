"""Links into the tracking UI."""

from __future__ import annotations

from ._store import store_name

_LOCAL_UI = "http://127.0.0.1:5000"
# Without this, an experiment opens in the GenAI view and shows no runs.
_CLASSIC = "workflowType=machine_learning"


def is_served() -> bool:
    return store_name().startswith(("http://", "https://"))


def ui_link(route: str) -> str:
    """On the tracking server, or for a local store where ``mlflow server`` listens by default."""
    return f"{store_name().rstrip('/') if is_served() else _LOCAL_UI}/{route}"


def run_route(experiment_id: str, run_id: str, artifact: str | None = None) -> str:
    tail = f"/artifacts/{artifact}" if artifact else ""
    return f"#/experiments/{experiment_id}/runs/{run_id}{tail}?{_CLASSIC}"


def view_route(experiment_id: str, key: str) -> str:
    return f"#/experiments/{experiment_id}/runs?{_CLASSIC}&viewStateShareKey={key}"
