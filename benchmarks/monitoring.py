"""How often `champion check` raises an alarm, when nothing has changed and when something has.

Each simulated champion gets its threshold and forecast from its own held-out rows, as a real one
does, so the forecast's sampling error is part of every figure.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import norm

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.monitoring._assess import NewRows, assess
from softmcc_mlflow.monitoring._columns import moved_columns
from softmcc_mlflow.monitoring._new_rows import grouped_by_time
from softmcc_mlflow.monitoring._promise import Promise
from softmcc_mlflow.operating_point import ThresholdRule, forecast, threshold_for
from softmcc_mlflow.tables import Profile, describe

from .harness import header, row, scratch_store, shared_folder

CHAMPIONS, CALLS = 80, 5
# The true log odds for a standard normal feature, which make about 5% of the rows positive.
INTERCEPT, SLOPE = -3.95, 1.6


@dataclass(frozen=True)
class World:
    """Rows come in runs of ``run`` that share the part ``shared`` of their feature's variance.

    A run also shares a cause of the label that the model cannot see. ``knows`` says which side is
    told of the runs: "champion", "check", or neither. ``by_time`` makes them days, not groups.
    """

    held_out: int = 5000
    rows: int = 5000
    sharpness: float = 1.0
    segments: int = 0
    run: int = 1
    shared: float = 0.0
    knows: str = ""
    by_time: bool = False
    rule: str = "mcc"

    def draw(self, rng: np.random.Generator, rows: int, side: str, shift: float = 0.0) -> Sample:
        runs = np.arange(rows) // self.run
        common, unseen = np.sqrt(self.shared) * rng.normal(size=(2, runs[-1] + 1))[:, runs]
        odds = INTERCEPT + SLOPE * (
            common + np.sqrt(1 - self.shared) * rng.normal(size=rows) + shift
        )
        sample = Sample(rng.random(rows) < expit(odds + unseen), expit(self.sharpness * odds))
        if self.segments:
            levels = rng.integers(self.segments, size=rows).astype(str).astype(object)
            sample = replace(sample, segments={"region": levels})
        if side != self.knows:
            return sample
        return grouped_by_time(sample, 1.0 * runs) if self.by_time else replace(sample, groups=runs)

    def champion(self, rng: np.random.Generator) -> Promise:
        rows, rule = self.draw(rng, self.held_out, "champion"), ThresholdRule.parse(self.rule)
        promised = forecast(rule, rows, {}, 1, averaged=True)
        return Promise(threshold_for(rule, rows, averaged=True), promised, rows)

    def feature_at(self, threshold: float) -> float:
        return (logit(threshold) / self.sharpness - INTERCEPT) / SLOPE

    def with_twice_the_alerts(self, rng: np.random.Generator, threshold: float) -> Sample:
        cut = self.feature_at(threshold)
        return self.draw(rng, self.rows, "check", cut - norm.isf(2 * norm.sf(cut)))

    def with_less_recall(self, rng: np.random.Generator, threshold: float) -> Sample:
        """The rows up to the 100th positive. Enough are hidden to take 20 points off the recall."""
        many = self.draw(rng, 20_000, "check")
        recall = (many.p[many.y] >= threshold).mean()
        rows = many.take(np.arange(np.flatnonzero(many.y)[99] + 1))
        hidden = rows.y & (rng.random(len(rows.y)) < 0.2 / recall)
        return replace(rows, p=np.where(hidden, threshold / 10, rows.p))


def alarms(promise: Promise, sample: Sample, *, labelled: bool) -> set[str]:
    every = np.ones(len(sample.y), dtype=bool)
    return {m.name for m in assess(promise, NewRows(sample, every & labelled, every)).alarms}


def rates(world: World, champions: int = CHAMPIONS, calls: int = CALLS) -> np.ndarray:
    """Alarms with no change, without and with labels; then for each of the two changes."""
    rng, found = np.random.default_rng(0), []
    for promise in (world.champion(rng) for _ in range(champions)):
        for _ in range(calls):
            usual = world.draw(rng, world.rows, "check")
            doubled = world.with_twice_the_alerts(rng, promise.threshold)
            fallen = world.with_less_recall(rng, promise.threshold)
            cases = (usual, False), (usual, True), (doubled, False), (fallen, True)
            found.append([bool(alarms(promise, rows, labelled=known)) for rows, known in cases])
    return 100 * np.mean(found, axis=0)


CUSTOMERS = World(run=10, shared=0.5)
DAYS = World(held_out=14_000, rows=700, run=100, shared=0.1, by_time=True)
WORLDS = {
    "5,000 held-out rows": World(),
    "1,000 held-out rows": World(held_out=1000),
    "… and 20,000 new rows": World(held_out=1000, rows=20_000),
    "300 new rows": World(rows=300),
    "`alerts=0.01`": World(rule="alerts=0.01"),
    "`recall=0.9`": World(rule="recall=0.9"),
    "An overconfident model": World(sharpness=3),
    "20 segments": World(segments=20),
    "Customers of 10 rows, known in training": replace(CUSTOMERS, knows="champion"),
    "… known only to the check": replace(CUSTOMERS, knows="check"),
    "… known to neither": CUSTOMERS,
    "A week of days that differ, split by time": replace(DAYS, knows="champion"),
    "… times known only to the check": replace(DAYS, knows="check"),
    "… times known to neither": DAYS,
}


def columns_named(columns: int, rows: int, calls: int = 60) -> tuple[float, float]:
    """Calls, in %, that name an unchanged column; and that name one moved by half a deviation."""
    rng, found = np.random.default_rng(0), []
    for _ in range(calls // 20):
        training = pd.DataFrame(rng.normal(size=(2000, columns)))
        description = describe(training)
        profile = Profile.of(description, training, np.arange(len(training)))
        for _ in range(20):
            new = pd.DataFrame(rng.normal(size=(rows, columns)) + 0.5 * (np.arange(columns) == 0))
            sample = Sample(np.zeros(rows, dtype=bool), np.zeros(rows))
            named = {moved.column for moved in moved_columns(description, profile, new, sample)}
            found.append((bool(named - {0}), 0 in named))
    return tuple(100 * np.mean(found, axis=0))


def flights() -> None:
    """Champions of the first half year, on rows set aside from it and on what followed."""
    table = sm.read_table(shared_folder() / "data" / "flights.csv")
    past, later = table[table["month"] <= 6], table[table["month"].between(7, 9)]
    aside = past.sample(frac=0.25, random_state=0)
    header("Splits", "Rows", "MCC forecast", "Expected", "Delivered", "Alarms", "Action")
    for splits, time in (("random", None), ("by time", "scheduled")):
        training = past.drop(aside.index)
        X = training.drop(columns=["cancelled", *([] if time else ["scheduled"])])
        with scratch_store():
            how = {"experiment": "bench", "register": "m", "progress": False, "report": False}
            sm.compare(X, training["cancelled"], time=time, n_jobs=1, **how)
            cases = {"set aside": aside} if time is None else {}
            for name, rows in (cases | {"the next quarter": later}).items():
                check = sm.check_champion("m", rows, "cancelled", time="scheduled")
                measures = check.measures.set_index("measure")
                mcc = measures.loc["mcc", ["promised", "expected", "delivered"]]
                alarmed = ", ".join(measures.index[measures["alarm"]]) or "none"
                row(splits, name, *(f"{value:.3f}" for value in mcc), alarmed, check.action)


def simulations() -> None:
    header("World", "No change, no labels", "No change, labels", "Alerts double", "Recall falls")
    for name, world in WORLDS.items():
        row(name, *(f"{rate:.1f}" for rate in rates(world)))
    print()
    header("Columns", "New rows", "An unchanged one is named", "The moved one is named")
    for rows in (200, 2000):
        row(100, rows, *(f"{rate:.0f}" for rate in columns_named(100, rows)))


def main() -> None:
    simulations()
    print()
    flights()
