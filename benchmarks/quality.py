"""Does the mean over repeats pick better models than one split?

A quarter of each setting is held out, and no repeat sees it. The rest goes through 12 repeats of
the protocol. Both rules are judged on the very same fitted models: the picked candidate's model of
each repeat, at that repeat's validation threshold, on the held-out rows. This is done five times.
"""

from itertools import combinations
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.calibration import CalibratedClassifierCV

import softmcc_mlflow as sm
from softmcc_mlflow import stats
from softmcc_mlflow.metrics import SELECTOR_NAMES, direction, mcc_at, read_sample
from softmcc_mlflow.paper._datasets import SETTINGS, Sources, Unavailable, load_setting
from softmcc_mlflow.training._candidates import default_pool
from softmcc_mlflow.training._splits import make_splits, row_groups

from .harness import header, row, shared_folder

OUTER, REPEATS = 5, 12


def one_outer_split(X: Any, y: Any, outer: int) -> tuple[Any, Any]:
    """Repeats × selectors × candidates of oriented scores, and repeats × candidates of test MCC."""
    frame = pd.DataFrame(X)
    held = make_splits(y, row_groups(frame, y), 1, 1000 + outer)[0].test
    rest, y_rest = frame.drop(index=held).reset_index(drop=True), np.delete(y, held)
    scores, test = np.zeros((REPEATS, 7, 5)), np.zeros((REPEATS, 5))
    for repeat, split in enumerate(make_splits(y_rest, row_groups(rest, y_rest), REPEATS, 42)):
        for column, candidate in enumerate(default_pool().values()):
            model = CalibratedClassifierCV(candidate, method="isotonic", cv=2)
            model.fit(rest.iloc[split.train], y_rest[split.train])
            validated = sm.score(
                y_rest[split.validation], model.predict_proba(rest.iloc[split.validation])
            )
            scores[repeat, :, column] = [direction(key) * validated[key] for key in sm.SELECTORS]
            unseen = read_sample(y[held], model.predict_proba(frame.iloc[held]))
            test[repeat, column] = mcc_at(unseen, validated["mcc_best_threshold"])
    return scores, test


def with_consensus(scores: Any) -> Any:
    """An eighth selector: the best mean rank under the seven."""
    return np.concatenate([scores, -stats.midranks(scores).mean(axis=-2, keepdims=True)], axis=-2)


def judge_rules(scores: Any, test: Any) -> Any:
    """For each selector: both rules' test MCC, and how often two outer splits pick alike."""
    single = with_consensus(scores).argmax(axis=-1)  # outer × repeat × selector
    by_mean = with_consensus(scores.mean(axis=1)).argmax(axis=-1)[:, None].repeat(REPEATS, axis=1)
    worth = [
        np.take_along_axis(test, picks, axis=-1).mean(axis=(0, 1)) for picks in (single, by_mean)
    ]
    alike = [
        np.mean([(a[:, None] == b).mean(axis=(0, 1)) for a, b in combinations(picks, 2)], axis=0)
        for picks in (single, by_mean)
    ]
    return [*worth, *alike]


def main() -> None:
    sources, data = Sources(shared_folder() / "data"), []
    for name in SETTINGS:
        try:
            data.append(load_setting(name, sources))
        except Unavailable:
            continue
    tasks = (
        joblib.delayed(one_outer_split)(X, y, outer) for X, y in data for outer in range(OUTER)
    )
    scores, test = (
        np.reshape(part, (len(data), OUTER, *part[0].shape))
        for part in zip(*joblib.Parallel(-1)(tasks), strict=True)
    )
    found = np.array([judge_rules(*repeat) for repeat in zip(scores, test, strict=True)])
    print(f"{len(data)} settings. Intervals are 95% BCa over settings.\n")
    header(
        "Selector",
        "Test MCC, one split",
        "Mean of 12",
        "Gain",
        "Wilcoxon p",
        "Same pick, one split",
        "Mean of 12",
    )
    for index, name in enumerate([*SELECTOR_NAMES.values(), "Consensus"]):
        single, by_mean, alike, alike_by_mean = found[:, :, index].T
        gain = by_mean - single
        low, high, _ = stats.mean_interval(gain, 2000, np.random.default_rng(0))
        shown = f"{gain.mean():+.4f} ({low:+.4f} to {high:+.4f})"
        p = f"{stats.wilcoxon_p(gain):.3f}"
        row(
            name,
            f"{single.mean():.4f}",
            f"{by_mean.mean():.4f}",
            shown,
            p,
            f"{alike.mean():.0%}",
            f"{alike_by_mean.mean():.0%}",
        )
    across = stats.friedman(found[:, 1])
    print(f"\nA candidate taken at random reaches {test.mean():.4f}.")
    print(f"Friedman test of the eight rules' test MCC on the mean of 12: p = {across.p:.2f}.")
