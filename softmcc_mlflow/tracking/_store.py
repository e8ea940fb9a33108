"""The way to the tracking store, and its failures as errors that a user can act on."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from .._errors import InputError, listing, redact
from ._failures import NO_ANSWER, StoreError, explain, failures, raised_in

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PROBE_SECONDS = 10
_ENVIRONMENT = threading.RLock()
_reached_databases: set[str] = set()
_T = TypeVar("_T")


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
        if raised_in(error, "mlflow.tracking._model_registry"):
            uri = mlflow.get_registry_uri()
        # The original error is dropped because its text may hold the URI's password.
        raise StoreError(f"Could not {doing} at {redact(uri)}: {explain(error)}") from None
    except ModuleNotFoundError as error:
        if not raised_in(error, "mlflow.store.artifact"):
            raise
        raise StoreError(
            f"Could not {doing}: the artifact store needs the package {error.name!r}. Install it."
        ) from None


def settle_async_logging() -> None:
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
            raise OSError(NO_ANSWER) from None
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
        if _is_absent(error):
            return None
        raise


def _is_absent(error: Exception) -> bool:
    return getattr(error, "error_code", "") in ("RESOURCE_DOES_NOT_EXIST", "NOT_FOUND")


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
