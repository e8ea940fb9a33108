import json
import tracemalloc
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from tests.support.data import forecast, labels, log_grid, runs

pytestmark = [
    pytest.mark.usefixtures("store"),
    pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning"),
]
SKILLS = {"weak": 0.4, "a": 2.0, "b": 2.0}


def analyze(**options):
    return sm.analyze_stability("exp", **{"permutations": 30, "resamples": 100} | options)


def test_one_run_holds_the_report_and_is_never_a_candidate(store, tmp_path):
    ids = log_grid(SKILLS, 6, test=True)
    before = sm.rank("exp")
    mlflow.set_experiment("elsewhere")
    with mlflow.start_run() as mine:
        report = analyze(output=tmp_path / "copy")
        assert mlflow.active_run().info.run_id == mine.info.run_id
    run = store.get_run(report.run_id)
    assert (run.info.status, run.data.metrics) == ("FINISHED", report.metrics)
    assert report.metrics["w_softmcc"] == sm.kendalls_w(
        report.tables["scores"].pivot(index="repeat", columns="candidate", values="softmcc")
    )
    assert "| SoftMCC |" in run.data.tags["mlflow.note.content"]
    for folder in (Path(run.info.artifact_uri), tmp_path / "copy"):
        assert (folder / "report.html").read_text(encoding="utf-8") == report.html
        assert "Mean test MCC" in report.html
        assert {path.stem for path in folder.glob("tables/*")} == set(report.tables)
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        assert (summary["run_id"], set(summary["input_run_ids"])) == (
            report.run_id,
            set(ids.values()),
        )
        assert (summary["options"]["permutations"], summary["versions"]["numpy"]) == (
            30,
            np.__version__,
        )
    after = sm.rank("exp")
    assert after.equals(before)
    assert after.attrs["left_out"] == {}
    assert report._repr_html_().startswith("<iframe sandbox")


def test_saving_over_an_earlier_report_leaves_none_of_its_tables(store, tmp_path):
    log_grid({"a": 1.0, "b": 2.0}, 3)
    folder = tmp_path / "report"
    first = sm.analyze_stability("exp", resamples=50, output=folder, write=False)
    (folder / "tables" / "mine.csv").write_text("the user's own")
    second = sm.analyze_stability("exp", resamples=50, permutations=0, output=folder, write=False)
    assert set(second.tables) < set(first.tables)
    assert {path.stem for path in (folder / "tables").iterdir()} == {*second.tables, "mine"}


def test_the_same_runs_and_seed_give_the_same_report():
    log_grid(SKILLS, 6, test=True)
    first, second, other = analyze(write=False), analyze(write=False), analyze(write=False, seed=1)
    assert first.html == second.html
    assert not first.tables["permutation"].equals(other.tables["permutation"])
    assert len(runs()) == 18


def test_only_a_clearly_worse_candidate_is_told_from_the_leader():
    log_grid(SKILLS, 8)
    report = analyze()
    apart = report.tables["contenders"].set_index("candidate")["told_apart"]
    assert apart["weak"]
    assert apart.sum() == 1
    assert f"cannot be told apart from “{apart.idxmin()}”." in report.verdict["winner"][0]
    assert len(report.verdict["distrust"]) == 1


@pytest.mark.parametrize("shuffled", [False, True])
def test_seeds_on_one_split_do_not_put_an_equal_candidate_behind(shuffled):
    y, rng = labels(), np.random.default_rng(0)
    for repeat in range(5):
        rows = rng.permutation(len(y)) if shuffled else np.arange(len(y))
        for place, (name, skill) in enumerate({"a": 2.0, "b": 2.0, "weak": 0.5}.items()):
            p = expit(rng.normal(logit(forecast(y, skill, place)), 0.01))
            ids = rows if shuffled else None
            sm.log_predictions(y[rows], p[rows], candidate=name, repeat=repeat, row_id=ids)
    report = analyze()
    assert report.tables["contenders"].query("told_apart")["candidate"].tolist() == ["weak"]
    assert "are 1 split(s) of the rows" in " ".join(report.verdict["distrust"])


def test_an_overconfident_leader_is_distrusted():
    for repeat in range(5):
        y = labels(repeat, 2000, 0.4)
        p = forecast(y, 1.2, repeat)
        for name, temperature in (("honest", 1), ("brash", 0.3)):
            sm.log_predictions(y, expit(logit(p) / temperature), candidate=name, repeat=repeat)
    distrust = " ".join(analyze().verdict["distrust"])
    assert "“brash”, is visibly miscalibrated: it is overconfident" in distrust
    assert "wins on sharpness (κ) alone: “honest”" in distrust
    assert not analyze().tables["contenders"]["told_apart"].any()
    assert "brash" not in " ".join(analyze(selector="brier").verdict["distrust"])


def test_test_mcc_follows_the_analysed_threshold_mode():
    run_id = log_grid({"a": 1.5}, 1, test=True)["a", 0]
    validation, test = sm.load_predictions(run_id), sm.load_predictions(run_id, "test")
    threshold = sm.score(validation["label"], validation["probability"], thresholds="quantile")[
        "mcc_best_threshold"
    ]
    row = analyze(thresholds="quantile").tables["scores"].iloc[0]
    assert row["mcc_best_threshold"] == threshold
    assert row["test_mcc"] == pytest.approx(
        matthews_corrcoef(test["label"], test["probability"] >= threshold)
    )


@pytest.mark.parametrize(
    ("skills", "repeats", "reason"),
    [
        (SKILLS, 1, "2 repeats"),
        ({"a": 1.0}, 3, "2 candidates"),
        ({"a": 0.0, "b": 0.0}, 3, "all candidates tie"),
    ],
)
def test_what_the_data_cannot_support_is_left_out_with_its_reason(skills, repeats, reason):
    for setting in ("one", "two"):
        log_grid(skills, repeats, setting=setting)
    report = analyze()
    assert report.tables["stability"][["w", "w_low", "w_high"]].isna().all(axis=None)
    assert reason in report.omitted["W in “one”"]
    assert "partition='test'" in report.omitted["Test MCC and the paired tests"]
    assert not {"friedman", "permutation", "utility"} & set(report.tables)
    assert "Mean test MCC" not in report.html
    assert len(report.tables["leaderboard"]) == 2 * len(skills)
    assert not [key for key in report.metrics if key.startswith("w_")]
    assert "nan" not in str(report.verdict).lower()


def test_weights_reach_every_table():
    w = np.linspace(0, 2, 400)
    log_grid(SKILLS, 3, sample_weight=w)
    report = analyze()
    pd.testing.assert_series_equal(report.tables["leaderboard"]["score"], sm.rank("exp")["score"])
    assert report.tables["reliability"].groupby("candidate")[
        "weight"
    ].sum().tolist() == pytest.approx([3 * w.sum()] * 3)


@pytest.mark.parametrize("fault", ["cell", "missing", "corrupt"])
def test_a_gap_is_named_and_an_option_goes_on_without_it(store, fault):
    run_id = log_grid(SKILLS)["a", 2]
    path = Path(store.get_run(run_id).info.artifact_uri, "softmcc", "validation.parquet")
    {
        "cell": lambda: store.delete_run(run_id),
        "missing": path.unlink,
        "corrupt": lambda: path.write_text("x"),
    }[fault]()
    with pytest.raises(sm.SoftMCCError, match="'a' on repeat 2.*allow_incomplete"):
        analyze()
    assert runs("exp", "tags.`softmcc.role` = 'analysis'") == []
    report = analyze(allow_incomplete=True)
    assert set(report.tables["scores"]["repeat"]) == {0, 1, 3}
    assert any("'a' on repeat 2" in sentence for sentence in report.verdict["distrust"])


def test_memory_holds_a_few_blocks_and_not_the_experiment():
    rows = 100_000
    log_grid(SKILLS, 16, rows=rows)
    analyze(repeat=[0, 1], write=False)  # imports and caches
    peaks = []
    for repeats in (2, 16):
        tracemalloc.start()
        analyze(repeat=range(repeats), write=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    block = 3 * rows * 9
    assert peaks[1] < min(peaks[0] + 2 * block, 8 * block + 15e6)  # the forecast takes a fixed part
