"""Findings from the table to the report, the version and the decision."""

import json

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_mlflow.checks import Audit, Finding, Importance
from softmcc_mlflow.promotion._planner import _rests_on_a_leak
from softmcc_mlflow.promotion._state import Incumbent
from tests.support.data import compare, log_plain, runs, softmcc, table

pytestmark = pytest.mark.filterwarnings("ignore:.*\\[(drift|calibration|leak)\\]")
POOL = {"a": LogisticRegression(C=100)}
WEAR = "<b>wear</b>"


def test_a_first_champion_carries_a_leak_that_is_spread_over_flags(store):
    X, y = table()
    cause = np.where(y == "fraud", np.arange(600) % 3, -1)
    X = X.assign(**{name: 1 * (cause == n) for n, name in enumerate([WEAR, "heat", "power"])})
    with pytest.warns(sm.SoftMCCWarning, match=r"nearly perfect.*\[leak\]"):
        report = compare(POOL, (X, y), register="m", report=True)
    (finding,) = report.decision.findings
    assert report.decision.outcome == "promoted"
    assert (finding.code, set(finding.columns)) == ("near-perfect", {WEAR, "heat", "power"})
    assert finding.message in report.verdict["distrust"]
    importance = report.tables["importance"]
    assert set(importance["column"][importance["suspect"]]) == set(finding.columns)
    page = mlflow.artifacts.load_text(f"runs:/{report.decision.run_id}/decision.html")
    for html in (report.html, page):
        assert "&lt;b&gt;wear" in html
        assert WEAR not in html
    version = store.get_model_version("m", "1")
    assert "nearly perfect" in version.description
    assert json.loads(version.tags["softmcc.findings"])[0]["message"] == finding.message


def test_a_replacement_that_rests_on_a_new_leak_is_held_until_the_column_is_accepted(store):
    X, y = table(rows=1500)
    compare(POOL, (X[:600], y[:600]), register="m")
    X["refunded"] = (y == "fraud") * (np.arange(1500) % 20 > 0) * 50.0
    held = compare(POOL, (X, y), register="m").decision
    assert (held.outcome, held.version) == ("held", 1)
    assert "rests on 'refunded'" in held.summary
    decision = compare(POOL, (X, y), register="m", accept="refunded").decision
    assert decision.outcome == "promoted"
    assert [(f.columns, f.accepted) for f in decision.findings] == [(("refunded",), True)]


@pytest.mark.parametrize(
    ("falls", "known", "is_held"),
    [
        ({"x": 0.6, "a": 0.1}, (), True),
        ({"x": 0.6, "a": 0.1}, ("x",), False),
        ({"a": 0.5, "x": 0.0}, (), False),
        ({"a": 0.0, "x": 0.0}, (), True),
        (None, (), True),
    ],
)
def test_only_a_suspect_that_the_model_needs_and_the_incumbent_did_not_holds(falls, known, is_held):
    audit = Audit(
        (Finding("target-copy", "leak", "", ("x",)),), falls and Importance(0.9, 99, falls)
    )
    assert bool(_rests_on_a_leak(audit, Incumbent(suspects=known))) == is_held
    assert _rests_on_a_leak(audit, None) is None


def test_a_hold_out_that_overlaps_the_training_table_holds_even_a_first_champion(store):
    log_plain("plain", "abc")
    training = table(100)[0].assign(shop=np.arange(600) // 3, label=table(100)[1])
    fresh = table(5)[0].assign(shop=np.arange(600) // 3 + 1000, label=table(5)[1])
    training.to_parquet("training.parquet")
    pd.concat([fresh, training[:30]]).to_csv("later.csv", index=False)
    options = "--target", "label", "--group", "shop", "-e", "exp", "-j", "1"
    said = softmcc("evaluate", "later.csv", *options, "--trained-on", "training.parquet").stderr
    assert "30 of the hold-out's 630 rows" in said
    assert "10 of the hold-out's groups" in said
    decision = sm.promote_champion("exp", "m", setting="later")
    assert decision.outcome == "held"
    assert [finding.code for finding in decision.findings] == ["shared-rows", "shared-groups"]

    given = {"groups": "shop", "pos_label": "fraud", "n_jobs": 1, "progress": False}
    sm.evaluate_models("exp", fresh, "label", trained_on=training, setting="fresh", **given)
    (run,) = runs("exp", "tags.`softmcc.setting` = 'fresh' and tags.`softmcc.holdout` != ''")
    assert run.data.tags["softmcc.findings"] == "[]"
