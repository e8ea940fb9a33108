"""A registry that is not the tracking store."""

import os
import re
import shutil
from pathlib import Path

import mlflow
import pytest
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.tracking._tracking_service.utils import _tracking_store_registry
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import softmcc_mlflow as sm
from tests.support.data import compare, log_fitted, log_grid, runs, softmcc, table
from tests.support.registries import UnityCatalog, Workspace, registry_like
from tests.support.servers import free_port, tracking_at


@pytest.fixture(autouse=True)
def registry_is_reset():
    yield
    mlflow.set_registry_uri(None)
    os.environ.pop("MLFLOW_REGISTRY_URI", None)


@pytest.fixture
def database(empty_database, tmp_path):
    return shutil.copy(empty_database, tmp_path / "registry.db")


@pytest.fixture
def server_apart(store, running_server):
    mlflow.set_registry_uri(running_server.url)
    return running_server.url


def lead_a_life(name, experiment="exp"):
    """A first champion, a better one, a new rule, two rollbacks, and a night with no news."""
    options = {"experiment": experiment, "register": name, "final": False, "policy": "best"}
    compare({"weak": GaussianNB(var_smoothing=5)}, **options)
    compare({"strong": LogisticRegression(), "none": DummyClassifier()}, **options)
    assert sm.promote_champion(experiment, name, decide="recall=0.9").version == 3
    assert sm.load_champion(name).decide == "recall=0.9"
    assert [sm.rollback_champion(name).version for _ in range(2)] == [2, 1]
    assert "was rolled back" in sm.promote_champion(experiment, name).reason
    assert len(sm.champion_history(name)) == 6
    assert sm.load_champion(name).predict_proba(table()[0]).shape == (600,)


@pytest.mark.parametrize("kind", [UnityCatalog, Workspace])
def test_a_champion_lives_within_the_limits_of_a_databricks_registry(store, database, kind):
    mlflow.set_registry_uri(registry_like(kind, database))
    lead_a_life("main.fraud.detector")


def test_what_unity_catalog_would_refuse_is_refused_first(store, database):
    mlflow.set_registry_uri(registry_like(UnityCatalog, database))
    with pytest.raises(sm.InputError, match="catalog.schema.model"):
        compare(register="detector")
    log_fitted("unsigned", "abc")
    assert "signature" in sm.promote_champion("exp", "a.b.c").reason
    assert mlflow.MlflowClient().search_registered_models() == []


def test_no_tag_reaches_5000_characters_however_many_repeats(store, database):
    mlflow.set_registry_uri(registry_like(Workspace, database))
    name = '"' * 250
    log_grid({name: 2.0}, 150, rows=60, store_predictions=False)
    log_fitted(name, "abc", repeat=150)
    assert sm.promote_champion("exp", "m").promoted
    sm.rank("exp", write=True)
    assert max(len(value) for run in runs() for value in run.data.tags.values()) < 5000
    log_fitted("rival", "a", repeat=150)
    decision = sm.promote_champion("exp", "m", candidates=["rival"])
    assert (decision.outcome, decision.verdict.repeats) == ("declined", 1)


def test_a_managed_tracking_service_gets_no_loopback_link(store, database, tmp_path):
    inner = SqlAlchemyStore(f"sqlite:///{database}", str(tmp_path))
    _tracking_store_registry.register("managed", lambda store_uri, artifact_uri: inner)
    mlflow.set_registry_uri(f"sqlite:///{database}")
    with tracking_at("managed://team"):
        mlflow.set_experiment("theirs")
        log_grid({"a": 1, "b": 2}, 2)
        printed = softmcc("rank", "-e", "theirs", "--write").output
        report = sm.analyze_stability("theirs")
    assert "mlflow server" not in printed
    assert "127.0.0.1" not in printed + report.html
    assert report.link is None


def test_a_separate_registry_server_takes_models_from_an_object_store_alone(bucket, server_apart):
    lead_a_life("elsewhere", "s3")
    with pytest.raises(sm.StoreError, match=f"registry at {server_apart}.*object store"):
        compare(register="from a folder", final=False)


def test_a_registry_that_is_down_is_named_before_any_fit(store):
    mlflow.set_registry_uri(down := f"http://127.0.0.1:{free_port()}")
    for call in (lambda: compare(register="m"), lambda: sm.promote_champion("exp", "m")):
        with pytest.raises(sm.StoreError, match=f"registry at {down}"):
            call()
    assert runs() == []


def test_one_module_alone_calls_the_registry():
    calls = re.compile(
        r"client\.\w*(model_version|registered_model|latest_versions)|\.register_model"
    )
    root = Path(sm.__file__).parents[1]
    sources = [*root.glob("softmcc_mlflow/**/*.py"), *root.glob("plugins/**/*.py")]
    found = [path.name for path in sources if calls.search(path.read_text(encoding="utf-8"))]
    assert found == ["_registry.py"]
