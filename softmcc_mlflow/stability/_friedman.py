"""Friedman's test of the selectors across settings, and across source families."""

from __future__ import annotations

from .._errors import listing
from ..metrics import SELECTORS
from ..stats import friedman
from ._tables import Analysis, Row

_ENDPOINTS = {"stability": "w", "utility": "test_mcc"}


def add_friedman(analysis: Analysis) -> None:
    if analysis.tables["stability"]["setting"].nunique() < 2:
        analysis.omit("The Friedman and Nemenyi tests", "they need at least 2 settings")
        return
    tests: list[Row] = []
    ranks: list[Row] = []
    for endpoint, column in _ENDPOINTS.items():
        if endpoint not in analysis.tables:
            analysis.omit(f"The Friedman test of {endpoint}", "there are no test figures")
            continue
        long = analysis.tables[endpoint].set_index(["family", "setting", "selector"])[column]
        every = long.unstack("selector")[list(SELECTORS)]
        whole = every.dropna()
        if lacking := [f"“{setting}”" for _, setting in every.index.difference(whole.index)]:
            analysis.omit(f"{listing(lacking)} in the Friedman test", "W is undefined there")
        for unit, values in (("setting", whole), ("family", whole.groupby("family").mean())):
            part = f"The Friedman test of {endpoint} by {unit}"
            if len(values) < 2:
                analysis.omit(part, "it needs at least 2 of them")
            elif unit == "family" and len(values) == len(whole):
                analysis.omit(part, "each setting is a family of its own, so it would be the same")
            elif (result := friedman(values.to_numpy())) is None:
                analysis.omit(part, "all selectors tie everywhere")
            else:
                which = {"endpoint": endpoint, "unit": unit}
                test = {"n": len(values), "chi2": result.chi2, "p": result.p}
                test["significant"] = result.p < 0.05
                tests.append(which | test | {"critical_difference": result.critical_difference})
                ranks += [
                    which | {"selector": key, "mean_rank": rank}
                    for key, rank in zip(SELECTORS, result.mean_ranks, strict=True)
                ]
    analysis.add("friedman", tests)
    analysis.add("friedman_ranks", ranks)
