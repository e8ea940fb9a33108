"""What a call asks of the server, read from the server's own access log."""

import re
from collections import Counter
from contextlib import contextmanager

import mlflow
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from tests.support.data import compare, log_fitted, table


@contextmanager
def requests_to(server):
    log, made = server.folder / "server.log", []

    def logged():
        assert server.answers()  # by then it has logged the request before
        return log.read_text()

    start = len(logged())
    yield made
    made += re.findall(r'"([A-Z]+) (\S+) HTTP', logged()[start:])


def files(requests, method):
    return Counter(path for verb, path in requests if verb == method and "/artifacts/" in path)


def test_a_call_downloads_no_file_twice_and_no_predictions_that_it_wrote(server):
    pool = {"a": LogisticRegression(), "b": LogisticRegression(C=0.01)}
    options = {"experiment": "requests", "register": "requests", "report": True}
    with requests_to(server) as first:
        compare(pool, **options)
    with requests_to(server) as rerun:
        compare(pool, **options, decide="recall=0.8")
    with requests_to(server) as next_week:
        assert compare(pool, table(1, 900), **options, refresh=True).decision.promoted
    for made in (first, rerun, next_week):
        assert max(files(made, "GET").values()) == 1
        # A model alone is read back, to show that the store's copy loads.
        assert not [
            path for path in files(made, "GET") & files(made, "PUT") if "/models/" not in path
        ]
    assert sum(path.endswith(".parquet") for path in files(first, "PUT")) == 9


def test_sequential_evidence_follows_the_alias_with_no_search_of_every_experiment(server):
    def night(number, *columns):
        mlflow.set_experiment(f"night {number}")
        for name in columns:
            log_fitted(name, name, rows_seed=number)
        data = table(number)
        with requests_to(server) as made:
            decision = sm.promote_champion(
                f"night {number}", "nightly", policy="sequential", validation_data=data
            )
        return decision.reason, sum("experiments/search" in path for _, path in made)

    assert night(1, "a")[1] == 0
    for number in (2, 3):
        reason, searches = night(number, "b")
        assert (f"after {number - 1} call" in reason, searches) == (True, 0)
    # Release 0.2.0 kept no index of the experiments, so they are searched once.
    mlflow.MlflowClient().delete_registered_model_tag("nightly", "softmcc.experiments.champion")
    for number, expected in ((4, 1), (5, 0)):
        reason, searches = night(number, "b")
        assert (f"after {number - 1} calls" in reason, searches) == (True, expected)
