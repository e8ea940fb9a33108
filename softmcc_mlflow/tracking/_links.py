"""Links into the tracking UI."""

from __future__ import annotations

import re
from collections.abc import Mapping
from urllib.parse import quote, urlsplit

from ._store import store_name

_LOCAL_UI = "http://127.0.0.1:5000"
# What `mlflow server` can be started on. A single letter is a Windows drive.
_LOCAL_SCHEME = re.compile(r"(sqlite|postgresql|mysql|mssql)(\+\w+)?|file|[a-z]?")


def is_served() -> bool:
    return store_name().startswith(("http://", "https://"))


def ui_link(route: str) -> str | None:
    """On the tracking server, or for a local store where ``mlflow server`` listens by default.

    None for a managed service such as Databricks, whose pages are elsewhere.
    """
    if is_served():
        return f"{store_name().rstrip('/')}/{route}"
    return (
        f"{_LOCAL_UI}/{route}" if _LOCAL_SCHEME.fullmatch(urlsplit(store_name()).scheme) else None
    )


def _options() -> str:
    # Without this, an experiment opens in the GenAI view and shows no runs.
    classic = "workflowType=machine_learning"
    try:
        from mlflow.utils.workspace_context import get_request_workspace
    except ImportError:  # older MLflow has no workspaces
        return classic
    workspace = get_request_workspace() or ("default" if _server_has_workspaces() else None)
    return f"{classic}&workspace={quote(workspace, safe='')}" if workspace else classic


def _server_has_workspaces() -> bool:
    """Its UI then opens no link that names none. The store asks once and keeps the answer."""
    from mlflow.tracking._tracking_service.utils import _get_store

    return is_served() and bool(getattr(_get_store(), "supports_workspaces", False))


def run_route(experiment_id: str, run_id: str, artifact: str | None = None) -> str:
    tail = f"/artifacts/{artifact}" if artifact else ""
    return f"#/experiments/{experiment_id}/runs/{run_id}{tail}?{_options()}"


def view_links(experiment_id: str, views: Mapping[str, str]) -> dict[str, str | None]:
    """A link for each saved view. Each UI drops the view when it redirects from the other path."""
    path = f"#/experiments/{experiment_id}" + ("" if _ui_is_before_3_4() else "/runs")
    return {
        name: ui_link(f"{path}?{_options()}&viewStateShareKey={key}") for name, key in views.items()
    }


def _ui_is_before_3_4() -> bool:
    """The UI is the server's, whose version need not be this client's."""
    import mlflow
    from mlflow.utils.credentials import get_default_host_creds
    from mlflow.utils.rest_utils import http_request

    version = mlflow.__version__
    if is_served():
        host = get_default_host_creds(mlflow.get_tracking_uri())
        version = http_request(host, "/version", "GET").text
    return re.match(r"3\.[0-3]\.", version) is not None
