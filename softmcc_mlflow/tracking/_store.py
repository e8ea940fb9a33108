"""Connecting to the store, and its failures as errors that say the fix and hold no credentials."""

from __future__ import annotations

import gc
import http.client
import os
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from .._errors import InputError, SoftMCCError, listing, redact

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.store.entities import PagedList

_PROBE_SECONDS = 10
_ENVIRONMENT = threading.RLock()
_reached_databases: set[str] = set()
_T = TypeVar("_T")
_CONNECTION_LOST = re.compile(
    r"(?i)connection (refused|aborted|reset|broken)|max retries exceeded|timed out|incompleteread"
    r"|ended prematurely|not in a valid json format"
)
# MLflow lets these through from the libraries that talk to an artifact store.
_OF_LIBRARIES = {
    "urllib3.exceptions": ("HTTPError",),
    "botocore.exceptions": ("BotoCoreError", "ClientError"),
    "boto3.exceptions": ("Boto3Error",),
    "google.api_core.exceptions": ("GoogleAPIError",),
    "google.auth.exceptions": ("GoogleAuthError",),
    "azure.core.exceptions": ("AzureError",),
}
_NO_ANSWER = "the server does not answer. Start it or correct its URI."


class StoreError(SoftMCCError):
    """The tracking server, the registry or an artifact could not be read or written.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> try:
    ...     sm.load_predictions("no-such-run")
    ... except sm.StoreError as error:
    ...     print(error)
    Could not read run no-such-run at ...
    """


def failures() -> tuple[type[Exception], ...]:
    """What MLflow raises when a store fails. Call this in the ``except`` clause itself."""
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    of_libraries = (
        getattr(sys.modules[module], name)
        for module, names in _OF_LIBRARIES.items()
        if module in sys.modules
        for name in names
    )
    return MlflowException, SQLAlchemyError, OSError, http.client.HTTPException, *of_libraries


def explain(error: Exception) -> str:
    """The cause and the fix of a failure inside MLflow."""
    text = redact(" ".join(str(error).split()))[:600]
    code = getattr(error, "error_code", "")
    if code == "PERMISSION_DENIED" or re.search(r"\b403 (!=|Client Error)", text):
        return "permission denied. Ask for edit rights on the experiment and the registered model."
    if code == "UNAUTHENTICATED" or re.search(r"\b401 (!=|Client Error)", text):
        return "not signed in. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    if _CONNECTION_LOST.search(text) or type(error).__name__ == "JSONDecodeError":
        return f"{_NO_ANSWER} ({text})"
    return text


def _raised_in(error: Exception, package: str) -> bool:
    """Whether the error came through a module whose name begins with this."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith(package) for frame, _ in frames)


def store_name() -> str:
    import mlflow

    return redact(mlflow.get_tracking_uri())


def registry_name() -> str:
    import mlflow

    return redact(mlflow.get_registry_uri())


@contextmanager
def connect(
    doing: str, *, probe: bool = True, registry_only: bool = False
) -> Iterator[MlflowClient]:
    """A client for MLflow's current tracking URI. ``doing`` completes "Could not ...".

    In the middle of a job, ``probe=False`` lets MLflow's retries ride out a restart. With
    ``registry_only``, a separate tracking server need not be up.
    """
    import mlflow

    uri = mlflow.get_registry_uri() if registry_only else mlflow.get_tracking_uri()
    try:
        if probe:
            _probe(uri)
        yield mlflow.MlflowClient()
    except failures() as error:
        if _raised_in(error, "mlflow.tracking._model_registry"):
            uri = mlflow.get_registry_uri()
        # The original error is dropped because its text may hold the URI's password.
        raise StoreError(f"Could not {doing} at {redact(uri)}: {explain(error)}") from None
    except ModuleNotFoundError as error:
        if not _raised_in(error, "mlflow.store.artifact"):
            raise
        raise StoreError(
            f"Could not {doing}: the artifact store needs the package {error.name!r}. Install it."
        ) from None


def flush_async_logging() -> None:
    """Wait for the tags and params that the user has queued, which say what a run is."""
    import mlflow

    if logs_asynchronously():
        mlflow.flush_async_logging()


def logs_asynchronously() -> bool:
    from mlflow.environment_variables import MLFLOW_ENABLE_ASYNC_LOGGING

    return bool(MLFLOW_ENABLE_ASYNC_LOGGING.get())


def is_reachable() -> bool:
    import mlflow

    try:
        _probe(mlflow.get_tracking_uri())
    except failures():
        return False
    return True


def _probe(uri: str) -> None:
    """Fail in seconds on a server that is down, where MLflow would retry for minutes."""
    if uri.startswith(("http://", "https://")):
        import requests
        from mlflow.utils.credentials import get_default_host_creds

        verify = get_default_host_creds(uri).verify
        try:
            requests.get(f"{uri.rstrip('/')}/health", timeout=_PROBE_SECONDS, verify=verify)
        except requests.exceptions.SSLError:
            return  # something answers; MLflow knows about client certificates and will say more
        except (requests.ConnectionError, requests.Timeout):
            raise OSError(_NO_ANSWER) from None
    elif uri.startswith(("postgresql", "mysql", "mssql")) and uri not in _reached_databases:
        from sqlalchemy import NullPool, create_engine

        try:
            create_engine(uri, poolclass=NullPool).connect().close()
        except ImportError as error:
            raise OSError(f"{error}. Install the database's driver.") from None
        _reached_databases.add(uri)


def unless_absent(get: Callable[..., _T], *names: str) -> _T | None:
    """What a client's getter gives, or None if there is no such thing."""
    from mlflow.exceptions import MlflowException

    try:
        return get(*names)
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "NOT_FOUND"):
            return None
        raise


def all_pages(search: Callable[..., PagedList[_T]]) -> Iterator[_T]:
    """The results of one of the client's searches, which is called with each ``page_token``."""
    token = None
    while True:
        with _no_garbage_collection():
            page = search(page_token=token)
        yield from page
        if not (token := page.token):
            return


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """A page of runs is a million new objects, which the collector would walk again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def experiment_id(client: MlflowClient, experiment: str | int, *, create: bool = False) -> str:
    """The id of an experiment given by name or by id. A name wins over an id that reads alike."""
    from mlflow.exceptions import MlflowException

    if not isinstance(experiment, (str, int)) or not str(experiment).strip():
        raise InputError(f"experiment must be a name or an id, not {experiment!r}.")
    name = str(experiment)
    found = client.get_experiment_by_name(name) if isinstance(experiment, str) else None
    if found is None and name.isascii() and name.isdigit():
        try:
            found = client.get_experiment(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
    if found is None and create and isinstance(experiment, str):
        try:
            return client.create_experiment(name)
        except MlflowException:
            found = client.get_experiment_by_name(name)  # another writer may have been first
            if found is None:
                raise
    if found is None:
        known = listing(repr(e.name) for e in client.search_experiments(max_results=200))
        raise InputError(
            f"There is no experiment {name!r} at {store_name()}, which has {known or 'none'}. "
            "Check the name and the tracking URI."
        )
    if found.lifecycle_stage != "active":
        raise InputError(f"Experiment {name!r} is deleted. Restore it or use another name.")
    return str(found.experiment_id)


@contextmanager
def environment(name: str, value: str) -> Iterator[None]:
    """One of MLflow's environment switches, set for the length of a call."""
    with _ENVIRONMENT:
        before = os.environ.get(name)
        os.environ[name] = value
        try:
            yield
        finally:
            if before is None:
                del os.environ[name]
            else:
                os.environ[name] = before
