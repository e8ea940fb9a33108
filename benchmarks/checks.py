"""What the checks find in real tables and in simulated ones, and what they cost."""

import time
from collections import Counter
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import expit

import softmcc_mlflow as sm
from softmcc_mlflow import checks, tables
from softmcc_mlflow.checks._target_copy import mcc_alone
from softmcc_mlflow.paper._datasets import SETTINGS, Sources, Unavailable, load_setting
from softmcc_mlflow.training import FitConfig, Problem, _compare, _problem, default_pool, fit_repeat

from .harness import header, result, row, scratch_store, shared_folder

TRIALS = 30
# Each file with the options that its source calls for.
FILES = {
    "seismic_bumps.csv": {"target": "class"},
    "flights.csv": {"target": "cancelled", "time": "scheduled"},
    "food_inspections.csv": {
        "target": "criticalFound",
        "time": "Inspection_Date",
        "group": "License",
    },
    "tables/telco.csv": {"target": "Churn", "drop": ["customerID"]},
    "tables/adult.csv": {"target": "Salary"},
    "tables/german_credit.csv": {"target": "default"},
}


def clean_tables(shared):
    for name in SETTINGS:
        try:
            yield name, load_setting(name, Sources(shared / "data")), {}
        except Unavailable:
            continue
    for name, options in FILES.items():
        rows = tables.read_dataset(shared / "data" / name, **options)
        yield name, (rows.features, rows.labels.mask), {"groups": rows.groups, "time": rows.time}


def false_findings(shared):
    """The table's checks, and whether the default pool's deeper or linear model is near perfect."""
    header("Table", "Best MCC of one column", "Best model's MCC", "Findings of a leak")
    total = 0
    for name, (X, y), options in clean_tables(shared):
        problem = Problem.build(X, y, repeats=2, **options)
        found = [finding.code for finding in problem.findings if finding.kind == "leak"]
        mcc = max(mean_mcc(problem, default_pool()[model]) for model in ("hgb_d6", "logreg_C1.0"))
        found += ["near-perfect"] * checks.is_near_perfect(mcc)
        data = checks.TrainingData(problem.features, problem.description, y)
        alone = max(mcc_alone(data, column) for column in data.codes)
        row(name, f"{alone:.2f}", f"{mcc:.3f}", ", ".join(found) or "none")
        total += len(found)
    print(f"\n{total} in all.\n")


def mean_mcc(problem, model):
    fits = (fit_repeat(problem, model, q, FitConfig(calibrate=False)) for q in range(2))
    samples = (fit.predictions["validation"].sample for fit in fits)
    return float(np.mean([sm.score(rows.y, rows.p)["mcc_best"] for rows in samples]))


def cost(shared, names=("breast_cancer", "tables/german_credit.csv")):
    """The processor time inside the checks, over that of the rest of the same default compare."""
    spent = Counter()

    def timed(module, name):
        work = getattr(module, name)

        def wrapper(*arguments, **options):
            start = time.process_time()
            found = work(*arguments, **options)
            spent["checks"] += time.process_time() - start
            return found

        return mock.patch.object(module, name, wrapper)

    header()
    for name, rows, options in clean_tables(shared):
        if name in names:
            spent.clear()
            with (
                timed(_problem, "run_checks"),
                timed(_compare, "audit_candidate"),
            ):
                start = time.process_time()
                sm.compare(*rows, experiment=name, n_jobs=1, progress=False, **options)
                rest = time.process_time() - start - spent["checks"]
            result(name, 100 * spent["checks"] / rest, unit="%")
    print()


def repeated(rng, levels, rows, effect, constants):
    """A column whose levels shift the log odds by ``effect`` deviations."""
    level = rng.integers(0, levels, levels * rows)
    X = pd.DataFrame({"key": level.astype(str), "x": rng.normal(size=len(level))})
    X["key"] = "k" + X["key"]
    for number in range(constants):
        X[f"constant{number}"] = rng.integers(0, 8, levels)[level]
    return X, rng.random(len(level)) < expit(X["x"] - 2 + effect * rng.normal(size=levels)[level])


def entities():
    worlds = {
        "Entity: 200 with 6 rows, 2 constant columns, effect 2": (200, 6, 2, 2),
        "Entity: 200 with 6 rows, no constant column, effect 5": (200, 6, 5, 0),
        "Entity: 1,000 with 3 rows, 2 constant columns, effect 1.5": (1000, 3, 1.5, 2),
        "Harmless id: 200 with 6 rows, 2 constant columns, no effect": (200, 6, 0, 2),
        "Feature: 500 levels with 10 rows, 1 constant column, effect 1": (500, 10, 1, 1),
        "Feature: 100 levels with 50 rows, 2 constant columns, effect 1.5": (100, 50, 1.5, 2),
    }
    header("Column", f"Called an entity, of {TRIALS}")
    for name, world in worlds.items():
        found = 0
        for seed in range(TRIALS):
            X, y = repeated(np.random.default_rng(seed), *world)
            data = checks.TrainingData(X, tables.describe(X), np.asarray(y), random_splits=True)
            found += any(f.code == "repeated-entity" for f in checks.run_checks(data))
        row(name, found)


def main():
    shared = shared_folder()
    false_findings(shared)
    with scratch_store():
        cost(shared)
    entities()
