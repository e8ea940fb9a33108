"""Promotions that wait for a person, from the raw table to the approval."""

import json
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

import softmcc_mlflow as sm
from tests.support.data import compare, log_fitted, log_plain, reading, runs, softmcc, table

pytestmark = pytest.mark.filterwarnings("ignore:.*\\[(drift|calibration)\\]")
NORTH = "<b>north</b>"


def by_region():
    """Column b tells more than column a, but nothing in one region of five."""
    rng = np.random.default_rng(0)
    y, region = (
        rng.random(6000) < 0.15,
        rng.choice(
            [NORTH, "east", "south", "west", "isles"], 6000, p=[0.15, 0.3, 0.3, 0.245, 0.005]
        ),
    )
    columns = {"a": rng.normal(1.2 * y), "b": rng.normal(2.8 * y * (region != NORTH))}
    return pd.DataFrame(columns | {"region": region}), np.where(y, "fraud", "ok")


def test_a_winner_that_harms_a_region_waits_until_a_person_approves_it(store):
    def call(*names, **options):
        pool = {name: reading(name) for name in names}
        return compare(pool, by_region(), register="m", segments="region", **options)

    call("a")
    report = call("a", "b", report=True)
    held = report.decision
    assert (held.outcome, held.promoted, held.version, held.held_version) == ("held", False, 1, 2)
    assert f"region = {NORTH!r}" in held.reason
    assert (
        held.change.challenger.caught - held.change.incumbent.caught
        == held.change.newly_caught - held.change.newly_missed
    )
    assert sm.load_champion("m").candidate == "a"
    assert sm.load_champion("m", alias="champion_waiting").candidate == "b"
    segments = report.tables["segments"].set_index("segment")
    assert segments.loc[NORTH, "auroc_low"] < 0.5 < segments.loc[NORTH, "auroc_high"] < 0.6
    assert (segments["rows"].sum(), list(segments.index[~segments["judged"]])) == (6000, ["isles"])
    assert report.verdict["decision"][0].startswith("“b” waits for approval")
    page = Path(store.download_artifacts(held.run_id, "decision.html")).read_text()
    assert "softmcc champion approve m --reason WHY" in page
    assert NORTH not in page + report.html

    again = call("a", "b").decision
    assert (again.outcome, again.held_version, again.run_id) == ("held", 2, held.run_id)
    assert len(store.search_model_versions("name = 'm'")) == 2
    for command in ("show", "history"):
        assert "Waiting: version 2. 'b' waits" in softmcc("champion", command, "m").stdout

    said = softmcc("champion", "approve", "m", "--reason", "The north is small").stdout
    assert "approved version 2, 'b': The north is small" in said
    history = sm.champion_history("m")
    assert history["outcome"].tolist() == ["promoted", "held", "promoted"]
    assert store.get_run(held.run_id).data.tags["mlflow.user"] in history["reason"][2]
    champion = sm.load_champion("m")
    assert (champion.version, champion.predecessor, champion.threshold) == (2, 1, held.threshold)
    assert json.loads(softmcc("champion", "show", "m", "--json").stdout)["waiting"] is None
    with pytest.raises(sm.InputError, match="No version of 'm' waits"):
        sm.approve_champion("m", reason="Twice")
    assert sm.rollback_champion("m").version == 1


def test_an_approval_is_refused_once_the_incumbent_has_changed(store):
    log_fitted("one", "a")
    assert sm.promote_champion("exp", "m", hold=True, dry_run=True).held_version is None
    assert (
        "Held: 'one' waits"
        in softmcc("champion", "promote", "m", "-e", "exp", "--hold", "--exit-code", code=3).stdout
    )
    assert "Waiting: version 1" in softmcc("champion", "show", "m").stdout
    with pytest.raises(sm.InputError, match="with its reason"):
        sm.approve_champion("m", reason=" ")
    log_fitted("all", "abc")
    assert sm.promote_champion("exp", "m").version == 2
    refused = sm.approve_champion("m", reason="Late")
    assert (refused.outcome, refused.version, sm.load_champion("m").version) == ("refused", 2, 2)
    assert "can no longer be approved" in softmcc("champion", "show", "m").stdout


def test_every_way_in_stores_the_same_segments(store):
    X, y = table(1)
    X["zone"] = np.where(X["c"] > 0, 7, 8)
    frame = X.assign(label=y, p=expit(X["a"]))
    frame[["label", "p", "zone"]].to_csv("p.csv", index=False)
    X.assign(label=y).to_csv("rows.csv", index=False)
    model = log_plain("plain", "ab")
    sm.log_predictions("label", "p", data=frame, segments="zone", pos_label="fraud")
    with mlflow.start_run():
        config = {"pos_label": "fraud", "segments": ["zone"]}
        mlflow.models.evaluate(
            model.model_uri,
            X.assign(label=y),
            targets="label",
            model_type="classifier",
            evaluators="softmcc",
            evaluator_config=config,
        )
    options = ["--segment", "zone", "--pos-label", "fraud", "-e", "exp"]
    softmcc("import", "p.csv", *options, "--setting", "file")
    softmcc("evaluate", "rows.csv", "--target", "label", *options, "-j", 1)
    stored = [
        sm.load_predictions(run.info.run_id) for run in runs(filter_string="metrics.soft_tp > 0")
    ]
    assert [rows["segment:zone"].tolist() for rows in stored] == [
        X["zone"].astype(str).tolist()
    ] * 4
    with mlflow.start_run():
        sm.log_predictions(y, frame["p"], pos_label="fraud")
        with pytest.raises(sm.InputError, match="changed: the segments"):
            sm.log_predictions(y, frame["p"], pos_label="fraud", segments=X["zone"])


def payments(days, seed=0, a_day=40):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(days * a_day, 2)), columns=["a", "b"])
    y = rng.random(len(X)) < expit(-3.5 + 1.6 * X["a"] + 1.6 * X["b"]).to_numpy()
    X["filed"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(len(X)) / a_day, "D")
    return X, np.where(y, "fraud", "ok")


def weekly(X, y, pool=None, **options):
    job = {"register": "m", "time": "filed", "refresh": True, "policy": "sequential", "repeats": 4}
    return compare(pool or {"line": LogisticRegression()}, (X, y), **job | options).decision


def test_a_broken_export_is_held_and_the_next_sound_one_refreshes(store):
    X, y = payments(130)
    assert weekly(X[:4000], y[:4000]).outcome == "promoted"
    in_cents = X.assign(a=np.where(X.index >= 4100, 100 * X["a"], X["a"]))
    held = weekly(in_cents[:4200], y[:4200])
    assert (held.outcome, "the newest rows may be broken" in held.summary) == ("held", True)
    misaligned = X.assign(b=np.random.default_rng(1).permutation(X["b"]))
    held = weekly(misaligned[:4050], y[:4050])
    assert (held.outcome, "where version 1 had" in held.summary) == ("held", True)
    sound = weekly(X, y)
    assert (sound.outcome, sm.load_champion("m").predecessor) == ("refreshed", 1)
    assert "after 1 call" in sound.reason  # the broken calls have added no evidence


@pytest.mark.filterwarnings("ignore:.*\\[leak\\]")
def test_a_lead_that_came_from_a_leak_is_no_evidence_once_the_leak_is_dropped(store):
    X, y = payments(160)
    assert weekly(X[:4000], y[:4000], refresh=False).outcome == "promoted"
    equal = {"equal": LogisticRegression(C=2)}
    leaky = X.assign(chargeback=(y == "fraud") * 1.0)
    held = weekly(leaky[:5200], y[:5200], equal, refresh=False)
    assert (held.outcome, "may leak the label" in held.summary) == ("held", True)
    sound = weekly(X, y, equal, refresh=False)
    assert (sound.outcome, "after 1 call" in sound.reason) == ("declined", True)


def test_rows_whose_labels_have_not_arrived_wait_for_a_later_call(store):
    X, y = payments(150)

    def on_day(day, pool):
        known = np.where(X.index < 40 * (day - 30), y, "ok")
        with pytest.warns(sm.SoftMCCWarning, match="within the gap of the end have 0 positives"):
            return weekly(X[: 40 * day], known[: 40 * day], pool, gap="30d", repeats=2)

    on_day(120, {"old": reading("a")})
    assert sm.load_champion("m").predict_proba(X).mean() == pytest.approx(
        (y == "fraud").mean(), rel=0.15
    )
    decision = on_day(150, {"old": reading("a"), "new": reading("a", "b")})
    assert (decision.outcome, decision.change.rows) == ("promoted", 1200)


def test_a_table_cut_where_its_labels_end_keeps_its_newest_rows(store, recwarn):
    compare(rows=payments(120), time="filed", gap="30d")
    last = runs(filter_string="tags.`softmcc.repeat` = '1'")[0]
    assert sm.load_predictions(last.info.run_id)["row_id"].max() == 4799
    assert not [warning for warning in recwarn if "gap" in str(warning.message)]


def test_one_mistyped_year_does_not_lock_a_champion_in(store):
    X, y = payments(100)
    typo = X[:2000].copy()
    typo.loc[10, "filed"] = pd.Timestamp("2042-01-02")
    with pytest.warns(sm.SoftMCCWarning, match="dated 2042-01-02 lie far beyond"):
        weekly(typo, y[:2000], {"old": reading("a")}, repeats=2)
    assert weekly(X, y, {"new": reading("a", "b")}, repeats=2).outcome == "promoted"


def test_a_refitted_tree_is_compared_with_one_tree_and_not_with_a_mean_of_five(store):
    X, y = payments(400, a_day=30)
    pool, job = (
        {"tree": DecisionTreeClassifier(min_samples_leaf=5)},
        {"register": "m", "refresh": True},
    )
    compare(pool, (X[["a", "b"]][:6000], y[:6000]), **job)
    assert compare(pool, (X[["a", "b"]], y), **job).decision.outcome == "refreshed"
