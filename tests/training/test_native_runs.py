"""What `compare` writes reads like any other run."""

import getpass
import json
import sys

import mlflow
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import softmcc_mlflow as sm
from tests.support.data import compare, forecast, labels, runs, softmcc


def test_a_run_has_params_a_data_set_a_context_a_name_and_a_parent(store):
    piped = make_pipeline(FunctionTransformer(lambda x: x), LogisticRegression(C=0.25))
    board = compare({"piped": piped, "plain": LogisticRegression()}, report=True).ranking
    fits = runs(filter_string="params.C = '0.25' and tags.softmcc.candidate = 'piped'")
    assert {run.info.run_name for run in fits} == {"piped · repeat 0", "piped · repeat 1"}
    run = store.get_run(fits[0].info.run_id)
    assert "0x" not in run.data.params["functiontransformer__func"]
    assert run.info.user_id == run.data.tags["mlflow.user"] == getpass.getuser()
    assert "mlflow.source.name" in run.data.tags
    (data,) = (used.dataset for used in run.inputs.dataset_inputs)
    assert mlflow.types.Schema.from_json(
        json.dumps(json.loads(data.schema)["mlflow_colspec"])
    ).input_names() == ["a", "b", "c"]
    top = {found.info.run_name for found in runs() if "mlflow.parentRunId" not in found.data.tags}
    assert top == {"default: repeats on 600 rows", "piped", "plain", "stability report"}
    row = board.set_index("candidate").loc["piped"]
    assert row["params"].startswith("C=0.25")
    assert row["run_id"] in row["link"]


def test_a_summary_follows_its_candidates_parameters_and_links_to_its_runs(store):
    for c in (0.5, 2.0):
        run_id = compare({"a": LogisticRegression(C=c)}, log_models="none").ranking["run_id"][0]
        (summary,) = runs(filter_string="tags.softmcc.role = 'summary'")
        assert summary.data.params["C"] == str(c)
        assert run_id in summary.data.tags["mlflow.note.content"]
    assert len(runs(filter_string="tags.softmcc.role = 'folder'")) == 1


def test_compare_reads_the_experiments_runs_once_and_sees_what_a_reader_would(store):
    searches = []

    def watch(frame, event, _):
        if event == "call" and frame.f_code is mlflow.MlflowClient.search_runs.__code__:
            searches.append(frame.f_locals["filter_string"])

    sys.setprofile(watch)
    try:
        report = compare(register="m", final=False, report=True)
    finally:
        sys.setprofile(None)
    assert searches.count("") == 1
    assert report.ranking.equals(sm.rank("exp"))


def test_rank_and_the_report_say_what_the_leaders_share(store):
    y = labels(rows=3000)
    for depth in (2, 4, 8, 16):
        for loss in ("a", "b", "c", "d"):
            with mlflow.start_run(run_name=f"{depth}{loss}"):
                mlflow.log_params({"depth": depth, "loss": loss, "same": 1})
                sm.log_predictions(y, forecast(y, 2.5 if depth == 4 else 1, ord(loss) + depth))
    said = "The best 4 of the 16 candidates all have depth=4 (4 do). Chance would seldom give that."
    printed = softmcc("rank", "-e", "exp").stdout
    assert said in printed
    assert "depth=4, loss=a" in printed
    assert "same" not in printed
    assert said in sm.analyze_stability("exp", write=False).html
