"""SQLite registries with the limits that MLflow's client shows for two of Databricks'.

They are store plugins under schemes of their own, so no code for Databricks runs.
"""

from mlflow import MlflowException
from mlflow.entities.model_registry.model_version_search import ModelVersionSearch
from mlflow.models import Model
from mlflow.store.entities import PagedList
from mlflow.store.model_registry.sqlalchemy_store import SqlAlchemyStore
from mlflow.tracking._model_registry.utils import _get_store_registry


def require(condition, what):
    if not condition:
        raise MlflowException.invalid_parameter_value(f"The registry refuses {what}.")


class Managed(SqlAlchemyStore):
    def check(self, tag):
        require(len(tag.value) < 5000, f"the long tag {tag.key}")

    def create_model_version(self, name, source, run_id=None, tags=None, *more, **options):
        for tag in tags or ():
            self.check(tag)
        return super().create_model_version(name, source, run_id, tags, *more, **options)

    def set_model_version_tag(self, name, version, tag):
        self.check(tag)
        super().set_model_version_tag(name, version, tag)

    def set_registered_model_tag(self, name, tag):
        self.check(tag)
        super().set_registered_model_tag(name, tag)


class UnityCatalog(Managed):
    def check(self, tag):
        super().check(tag)
        require("." not in tag.key, f"the dot in {tag.key}")

    def create_model_version(self, name, source, *more, **options):
        require(name.count(".") == 2, "a name without three levels")
        require(Model.load(source).signature.outputs, "a model without a signature")
        return super().create_model_version(name, source, *more, **options)

    def search_model_versions(
        self, filter_string=None, max_results=None, order_by=None, token=None
    ):
        require(filter_string.startswith("name") and "source_path" not in filter_string, "a filter")
        page = super().search_model_versions(filter_string, max_results, order_by, token)
        bare = [
            ModelVersionSearch(found.name, found.version, found.creation_timestamp)
            for found in page
        ]
        return PagedList(bare, page.token)


class Workspace(Managed):
    def set_registered_model_alias(self, *_):
        require(False, "aliases")

    def get_model_version(self, name, version):
        return self.rewritten(super().get_model_version(name, version))

    def search_model_versions(self, *arguments):
        page = super().search_model_versions(*arguments)
        return PagedList(list(map(self.rewritten, page)), page.token)

    def rewritten(self, version):
        version._source, version._model_id = "dbfs:/copied/elsewhere", None
        return version


def registry_like(kind, database):
    """Its URI."""
    scheme = "databricks-uc-like" if kind is UnityCatalog else "databricks-like"
    store = kind(f"sqlite:///{database}")
    _get_store_registry().register(scheme, lambda store_uri, **_: store)
    return f"{scheme}://{database}"
