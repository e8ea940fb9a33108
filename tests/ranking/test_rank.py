import json
import shutil

import mlflow
import numpy as np
import pytest
from scipy.stats import rankdata

import softmcc_mlflow as sm
from softmcc_mlflow.tracking import _runs
from tests.support.data import AWKWARD_NAMES, forecast, labels, log_grid, runs, sharpened, softmcc

pytestmark = pytest.mark.usefixtures("store")
SKILLS = {"weak": 0.5, "strong": 2.5, "fair": 1.4, "rival": 1.4}
Y = labels()


def log(candidate, skill=1.0, y=Y, **options):
    with mlflow.start_run() as run:
        sm.log_predictions(y, forecast(y, skill), candidate=candidate, **options)
    return run.info.run_id


def test_every_selector_ranks_by_its_mean_in_its_own_direction(store):
    ids = log_grid(SKILLS)
    for key in sm.SELECTORS:
        values = np.array(
            [[store.get_run(ids[c, r]).data.metrics[key] for c in SKILLS] for r in range(4)]
        )
        good = -values if key == "brier" else values
        order = np.argsort(-good.mean(axis=0))
        board = sm.rank("exp", key)
        assert board["candidate"].tolist() == [list(SKILLS)[i] for i in order]
        assert board["score"].tolist() == pytest.approx(values.mean(axis=0)[order])
        assert board["std"].tolist() == pytest.approx(values.std(axis=0, ddof=1)[order])
        assert board["mean_rank"].tolist() == pytest.approx(
            rankdata(-good, axis=1).mean(axis=0)[order]
        )
        assert board["wins"].tolist() == [4, 0, 0, 0]
        assert board[["rank", "repeats"]].to_numpy().tolist() == [[n, 4] for n in (1, 2, 3, 4)]
    assert board.attrs["picks"] == dict.fromkeys(sm.SELECTORS, "strong")
    assert sm.rank(store.get_experiment_by_name("exp").experiment_id, "MCC@0.5").equals(board)


def test_exact_ties_go_to_the_earliest_declared():
    for name in "zab":
        log(name)
    log("z")  # running it again does not send it to the back
    assert sm.rank("exp")["candidate"].tolist() == ["z", "a", "b"]
    log("b", order=0)
    assert sm.rank("exp")["candidate"].tolist() == ["b", "z", "a"]


def test_unfit_runs_are_left_out_and_counted(store):
    log("old", 3.0)
    log("old", 0.5)
    store.set_terminated(log("failed", 3.0), "FAILED")
    store.set_terminated(log("killed", 3.0), "KILLED")
    store.delete_run(log("deleted", 3.0))
    store.delete_tag(log("half", 3.0), "softmcc.fingerprint")
    with mlflow.start_run():
        mlflow.log_metric("accuracy", 1)
    with mlflow.start_run():
        sm.log_predictions(Y, forecast(Y, 1.0), candidate="open")
        with pytest.warns(sm.SoftMCCWarning, match="1 failed, 1 killed"):
            board = sm.rank("exp")
    assert board["candidate"].tolist() == ["open", "old"]
    reasons = ("superseded", "failed", "killed", "deleted", "half-written", "not evaluated")
    assert board.attrs["left_out"] == dict.fromkeys(reasons, 1)


def test_only_shared_repeats_count_and_the_gap_is_named(store):
    store.delete_run(log_grid(SKILLS)["weak", 2])
    with pytest.warns(sm.SoftMCCWarning, match="'weak' on repeat 2"):
        assert set(sm.rank("exp")["repeats"]) == {3}
    assert set(sm.rank("exp", candidates=["strong", "fair"])["repeats"]) == {4}
    log("late", repeat=9)
    with pytest.raises(sm.InputError, match="share no repeat"):
        sm.rank("exp")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"y": labels(1)}, "different validation rows"),
        ({"row_id": np.arange(400)}, "different validation rows"),
        ({"thresholds": "quantile"}, "different threshold modes"),
        ({"setting": "elsewhere"}, "cannot be pooled"),
    ],
)
def test_unlike_runs_are_refused_by_name(other, message):
    first, second = log("a"), log("b", **other)
    with pytest.raises(sm.InputError, match=f"{message}.*{first}.*{second}"):
        sm.rank("exp")


def test_every_page_is_read_and_no_artifact(monkeypatch):
    monkeypatch.setattr(_runs, "_PAGE", 3)
    log_grid(SKILLS)
    shutil.rmtree("mlruns")
    assert sm.rank("exp")[["candidate", "repeats"]].iloc[0].tolist() == ["strong", 4]


def test_test_figures_never_enter(store):
    ids = log_grid(SKILLS, 1, test=True)
    before = sm.rank("exp")
    store.log_metric(ids["weak", 0], "test_mcc", 1.0)
    assert sm.rank("exp").equals(before)
    with pytest.raises(sm.InputError, match="Unknown selector"):
        sm.rank("exp", "test_mcc")


def test_a_filter_and_existing_params_choose_and_name_the_runs():
    for fold in (0, 1):
        for model, skill in SKILLS.items():
            with mlflow.start_run(tags={"fold": str(fold)}):
                mlflow.log_param("model", model)
                sm.log_predictions(labels(fold), forecast(labels(fold), skill))
    fields = {"candidate_from": "params.model", "repeat_from": "tags.fold"}
    board = sm.rank("exp", filter_string="params.model != 'strong'", **fields)
    assert board[["candidate", "repeats"]].to_numpy().tolist() == [
        ["fair", 2],
        ["rival", 2],
        ["weak", 2],
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"experiment": "absent"}, "no experiment 'absent'.*'exp'"),
        ({"experiment": "Default"}, "no complete SoftMCC run"),
        ({"setting": "defualt"}, "Did you mean 'default'"),
        ({"repeat": 7}, "No run has repeat 7"),
        ({"candidates": ["b"]}, "Unknown candidate"),
        ({"filter_string": "what?"}, "cannot read the filter"),
        ({"candidate_from": "model"}, "params.NAME"),
        ({"repeat_from": "params.fold"}, "has no params.fold"),
        ({"repeat_from": "tags.softmcc.candidate"}, "whole number"),
    ],
)
def test_a_wrong_choice_of_runs_names_the_fix(options, message):
    log("a")
    with pytest.raises(sm.InputError, match=message):
        sm.rank(**{"experiment": "exp"} | options)


@pytest.mark.parametrize("kind", [None, "genai_development"])
def test_writing_gives_the_experiment_a_kind_unless_it_has_one(store, kind):
    log_grid(SKILLS, 1)
    if kind:
        mlflow.set_experiment_tag("mlflow.experimentKind", kind)
    sm.rank("exp", write=True)
    tags = store.get_experiment_by_name("exp").tags
    assert tags["mlflow.experimentKind"] == (kind or "custom_model_development")


def test_writing_keeps_one_summary_a_candidate_and_one_view_a_selector(store):
    setting = AWKWARD_NAMES[3]
    ids = log_grid(SKILLS, 2, setting=setting)
    sm.rank("exp", write=True)
    for repeat in (0, 1):
        store.delete_run(ids["strong", repeat])
    board = sm.rank("exp", "brier", setting=setting, write=True)
    tags = store.get_experiment_by_name("exp").tags
    assert len([key for key in tags if key.startswith("mlflow.sharedViewState.")]) == 7
    view = json.loads(
        tags["mlflow.sharedViewState." + board.attrs["links"]["brier"].split("=")[-1]]
    )
    assert (view["orderByKey"], view["orderByAsc"]) == ("metrics.`brier`", True)
    shown = [
        (r.data.metrics["rank_brier"], r.info.run_name, r.data.metrics["brier"])
        for r in runs("exp", view["searchFilter"])
    ]
    assert sorted(shown) == list(
        board[["rank", "candidate", "score"]].itertuples(index=False, name=None)
    )
    assert sm.rank("exp", "brier").equals(board)


def test_a_leader_by_overconfidence_is_warned_of_and_falls_when_recalibrated():
    y = labels(rows=3000)
    for name, p in (("loud", sharpened(forecast(y, 1.6))), ("sound", forecast(y, 1.9))):
        sm.log_predictions(y, p, candidate=name)
    with pytest.warns(sm.SoftMCCWarning, match="'loud' leads by overconfidence.*recalibrate=True"):
        assert sm.rank("exp")["candidate"][0] == "loud"
    board = sm.rank("exp", recalibrate=True, write=True)
    assert board["candidate"].tolist() == ["sound", "loud"]
    assert board["score"][0] == sm.score(y, p).diagnostics["softmcc_recalibrated"]
    assert board["softmcc"][0] == sm.soft_mcc(y, p)
    assert "softmcc_recalibrated" in board.attrs["links"]
    with pytest.raises(sm.InputError, match="applies to softmcc"):
        sm.rank("exp", "auroc", recalibrate=True)


@pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
def test_every_view_names_the_first_choice_and_says_why_it_is_not_the_top_row(store):
    y = labels(0, 2000)
    sm.log_predictions(y, sharpened(forecast(y, 1.8, 1)), candidate="loud")
    sm.log_predictions(y, forecast(y, 2.1, 2), candidate="sound")
    board = sm.rank("exp", write=True)
    assert (board["candidate"].tolist(), board.attrs["first_choice"]) == (
        ["loud", "sound"],
        "sound",
    )
    why = board.attrs["why_first"]
    assert why.startswith("“sound” comes first: “loud” has the better SoftMCC")
    report = sm.analyze_stability("exp", write=False, resamples=20, permutations=0)
    assert (report.verdict["winner"][0], "“sound”" in report.verdict["decision"][0]) == (why, True)
    assert softmcc("rank", "-e", "exp").stdout.startswith(why)
    (summary,) = runs(filter_string="tags.`softmcc.why_first` LIKE '%comes first%'")
    views = store.get_experiment_by_name("exp").tags
    (view,) = [json.loads(state) for key, state in views.items() if key.endswith("-softmcc")]
    shown = mlflow.search_runs(filter_string=view["searchFilter"], order_by=[view["orderByKey"]])
    assert (shown["run_id"][0], view["orderByAsc"]) == (summary.info.run_id, True)
    assert shown["metrics.rank_softmcc"].tolist() == [2, 1]
    assert sm.rank("exp", "auroc").attrs["why_first"] is None
