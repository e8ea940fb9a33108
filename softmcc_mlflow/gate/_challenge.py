"""The gate on arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from .._errors import InputError
from ..metrics import (
    Labels,
    Sample,
    Thresholds,
    as_array,
    read_labels,
    read_segments,
    sample_for,
)
from ..operating_point import ThresholdRule
from ..stats import VALIDATION_RATIO
from ._config import GateConfig
from ._contender import Contender, scored
from ._interim import History, InterimAnalysis, keys_of
from ._verdict import Verdict


def challenge(
    y_true: Any,
    incumbent: Any,
    challengers: Mapping[str, Any],
    *,
    selector: str = "softmcc",
    alpha: float = 0.05,
    policy: str = "significant",
    margin: float = 0.0,
    floors: Mapping[str, float] | None = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    thresholds: Thresholds = "exact",
    validation_ratio: float = VALIDATION_RATIO,
    seed: int = 0,
    groups: Any = None,
    guard: bool = True,
    earlier: Sequence[Verdict] = (),
    row_id: Any = None,
    decide: str | None = None,
    segments: Any = None,
) -> Verdict:
    """Decide whether any challenger has earned the incumbent's place. Nothing is read or written.

    Parameters
    ----------
    y_true : array-like, or a list with one array for each repeat
        With a list, the probabilities, weights, groups and segments are lists of the same shape.
    incumbent : probabilities, or None
        With None, the best challenger is set against a constant forecast.
    challengers : mapping of name to probabilities
        On the same rows as the incumbent. Exact ties go to the first.
    selector : str
    alpha : float
        The greatest chance of promoting when no challenger is truly better.
    policy : {"significant", "margin", "best", "sequential"}
        Win by a paired test, by an observed lead of at least ``margin``, by any lead, or by
        evidence that adds up over the ``earlier`` calls.
    margin : float
        In the selector's units. Under "significant", the lead must significantly exceed it.
    floors : mapping of metric key to value, optional
        The worst mean that a challenger may have: a least AUROC, or a greatest Brier.
    pos_label, sample_weight, thresholds
        As for :func:`score`.
    validation_ratio : float
        Validation rows for each training row, which sets how much repeats overlap.
    seed : int
        For the bootstrap.
    groups : array-like of shape (n,), optional
        Rows of one group, such as a customer's, are not taken for independent evidence.
    guard : bool
        A lead in SoftMCC or MCC@0.5 counts only if it comes from ordering the rows better, not
        from louder probabilities, and a first champion must be significantly better than chance.
    earlier : sequence of Verdict
        For "sequential": every earlier verdict against this incumbent, oldest first. ``alpha`` then
        holds for them all together.
    row_id : array-like of shape (n,), optional
        For "sequential": lets rows count once even where the incumbent's probabilities repeat.
    decide : str, optional
        A threshold rule, as for :func:`promote_champion`. A challenger that is significantly worse
        under it is passed over.
    segments : array-like of shape (n,), or a frame with a column for each kind, optional
        Such as regions. A challenger that significantly harms one is ``held``, and does not win.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> y = [0, 0, 0, 1] * 50
    >>> sm.challenge(y, [0.2, 0.3, 0.4, 0.3] * 50, {"new": [0.1, 0.1, 0.2, 0.8] * 50}).winner
    'new'
    """
    config = GateConfig(
        selector, policy, alpha, margin, floors or {}, validation_ratio, seed, guard, thresholds
    )
    config = replace(config, decide=None if decide is None else ThresholdRule.parse(decide))
    if not hasattr(challengers, "items") or not len(challengers):
        raise InputError("challengers must map at least one name to probabilities: {'new': p}.")
    repeated = _is_repeated(y_true)
    labels = [read_labels(y, pos_label) for y in (y_true if repeated else [y_true])]

    def by_repeat(values: Any, what: str) -> Sequence[Any]:
        if values is None or not repeated:
            return [values] * len(labels)
        if not _is_repeated(values) or len(values) != len(labels):
            raise InputError(f"y_true has {len(labels)} repeats. Give as many arrays for {what}.")
        return list(values)

    weights, numbers = by_repeat(sample_weight, "sample_weight"), by_repeat(groups, "groups")
    listed = segments if repeated and isinstance(segments, (list, tuple)) else [segments]
    if segments is not None and len(listed) != len(labels):
        raise InputError(f"y_true has {len(labels)} repeats. Give a list of as many for segments.")
    levels = [read_segments(given, len(y.mask)) for given, y in zip(cycle(listed), labels)]

    def contender(name: str, what: str, probabilities: Any) -> Contender:
        rows = zip(labels, by_repeat(probabilities, what), weights, numbers, strict=True)
        samples = zip((_sample(what, *row) for row in rows), levels, strict=True)
        return scored(name, [replace(s, segments=kinds) for s, kinds in samples], thresholds)

    baseline = None if incumbent is None else contender("incumbent", "the incumbent", incumbent)
    entrants = [contender(name, f"challenger {name!r}", p) for name, p in challengers.items()]
    if not config.criterion.accumulates and len(earlier):
        raise InputError("earlier is for policy='sequential'. Pass that too.")
    if not config.criterion.accumulates or baseline is None:
        return config.judge(baseline, entrants)
    rows, ids = baseline.rows(0), None if row_id is None else as_array(row_id, "row_id")
    if len(labels) > 1 or rows is None:
        raise InputError(f"The policy {policy!r} takes one set of rows in each call, not repeats.")
    if ids is not None and ids.shape != rows.y.shape:
        raise InputError(
            f"row_id has shape {ids.shape}. Give one for each of the {len(rows.y)} rows."
        )
    ids = ids if ids is None else ids.astype(np.int64 if ids.dtype.kind in "iu" else object)
    history = History(keys_of(rows, ids), _since_the_last_win(earlier, policy))
    return config.judge(baseline, entrants, history)


def _since_the_last_win(earlier: Sequence[Verdict], policy: str) -> list[InterimAnalysis]:
    """A win brought a new incumbent, against which the evidence starts afresh."""
    texts: dict[str, None] = {}  # a verdict that is passed twice counts once
    for place, verdict in enumerate(earlier):
        is_verdict = isinstance(verdict, Verdict)
        if is_verdict and verdict.winner is not None:
            texts.clear()
        elif is_verdict and verdict.interim is not None:
            texts[verdict.interim] = None
        elif not is_verdict or verdict.policy != policy or verdict.e_value is not None:
            raise InputError(
                f"earlier[{place}] holds no evidence. Pass the verdicts of policy={policy!r} with "
                "all their fields."
            )
    return list(map(InterimAnalysis.from_text, texts))


def _sample(what: str, labels: Labels, probabilities: Any, weights: Any, groups: Any) -> Sample:
    try:
        return sample_for(labels, probabilities, weights, groups)
    except InputError as error:
        raise InputError(f"For {what}: {error}") from None


def _is_repeated(values: Any) -> bool:
    """Whether this holds an array for each repeat, rather than one value for each row."""
    listed = isinstance(values, (list, tuple)) or (
        isinstance(values, np.ndarray) and values.ndim > 0
    )
    return bool(listed and len(values) and np.size(values[0]) > 1)
