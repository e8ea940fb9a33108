"""Every public docstring has an example, which runs on its own imports.

The examples find an experiment "claims", and its champion registered as "detector".
"""

import doctest
import inspect
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

import softmcc_mlflow as sm
from tests.release.test_public_surface import PUBLIC
from tests.support.data import compare
from tests.support.servers import reused_store, tracking_at

DOCUMENTED = {name: value for name, value in PUBLIC.items() if callable(value)}
DOCUMENTED |= {
    f"{name}.{key}": member
    for name, kind in DOCUMENTED.items()
    for key, member in (vars(kind).items() if inspect.isclass(kind) else ())
    if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
}


@pytest.fixture(scope="module")
def claims(empty_database, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("claims"), np.random.default_rng(0)
    X = pd.DataFrame({"amount": rng.gamma(2, 500, 2000), "age": rng.uniform(18, 80, 2000)})
    y = np.where(X["amount"] / 400 - X["age"] / 10 + rng.logistic(size=2000) > 1, "fraud", "ok")
    pool = {
        "stump": DecisionTreeClassifier(max_depth=1, max_features=1, splitter="random"),
        "logreg": LogisticRegression(),
    }
    shutil.copy(empty_database, folder / "mlflow.db")
    with pytest.MonkeyPatch.context() as patch, tracking_at(f"sqlite:///{folder}/mlflow.db"):
        patch.chdir(folder)
        compare(pool, (X, y), experiment="claims")
        for name in pool:
            sm.promote_champion("claims", "detector", candidates=[name], policy="best", guard=False)
    return folder / "mlflow.db"


@pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(claims, tmp_path, monkeypatch, name):
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {}, name, None, 0)
    monkeypatch.chdir(tmp_path)
    said = []
    with reused_store(claims, tmp_path):
        result = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
            example, out=said.append
        )
    assert result.attempted
    assert not result.failed, "".join(said)
