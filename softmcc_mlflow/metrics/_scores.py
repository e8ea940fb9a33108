"""Every score of one set of predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from ._calibration import diagnose, with_temperature
from ._cuts import cut_scores, quantile_grid
from ._frames import columns_of
from ._paired import soft_mcc_error
from ._sample import Floats, Sample, read_sample
from ._selectors import SELECTORS, SPELLINGS, Thresholds, threshold_mode
from ._soft import moment_scores, soft_mcc_interval, soft_mcc_of
from .kernel import Tally, merge_ties, tally

_HALF = np.array([0.5])
# Some predictions leave these keys undefined.
OPTIONAL_KEYS = ("softmcc_rho", "calibration_slope", "calibration_intercept")


class Scores(Mapping[str, float]):
    """A read-only mapping from metric key to value. An undefined metric is absent.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> scores = sm.score([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    >>> list(scores)[:7] == list(sm.SELECTORS), "softmcc_rho" in sm.score([0, 1], [0.5, 0.5])
    (True, False)
    """

    def __init__(
        self, values: Mapping[str, float], diagnose: Callable[[], dict[str, float]] = dict
    ) -> None:
        self._values = dict(values)
        self._diagnostics: dict[str, float] | Callable[[], dict[str, float]] = diagnose

    @property
    def diagnostics(self) -> dict[str, float]:
        """Log loss, the calibration line and SoftMCC after it; computed when first read.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> round(sm.score([0, 1], [0.5, 0.5]).diagnostics["softmcc_log_loss"], 3)
        0.693
        """
        if callable(self._diagnostics):
            self._diagnostics = self._diagnostics()  # this also frees the tally
        return dict(self._diagnostics)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the diagnostics as numbers, so that it names none of the kernel's classes.
        return Scores, (self._values,), {"_diagnostics": self.diagnostics}

    def __getitem__(self, key: str) -> float:
        return self._values[key if key in self._values else SPELLINGS.get(str(key).lower(), key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Scores({', '.join(f'{key}={value:.4g}' for key, value in self.items())})"


def score(
    y_true: Any,
    y_prob: Any,
    *,
    pos_label: Any = None,
    sample_weight: Any = None,
    thresholds: Thresholds = "exact",
    data: Any = None,
    row_id: str | None = None,
) -> Scores:
    """The seven selectors, SoftMCC's factors and interval, the bridge gap and the thresholds.

    Parameters
    ----------
    y_true, y_prob, pos_label, sample_weight
        As for :func:`soft_mcc`.
    thresholds : {"exact", "quantile"}
        Where the best MCC and F1 are sought: at every distinct probability, or on the paper's
        grid of 99 quantiles.
    data : frame, optional
        From pandas, Polars, Arrow, Dask or Spark. ``y_true``, ``y_prob`` and ``sample_weight``
        then name its columns, and only those are fetched.
    row_id : str, optional
        With ``data``, a column of unique ids. The rows are put in their order, so that the result
        is the same to the last bit however the frame is partitioned.

    Returns
    -------
    Scores

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> scores = sm.score([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
    >>> scores["auroc"], scores["F1@best"]
    (0.75, 0.8)
    >>> import pandas as pd
    >>> sm.score("fraud", "p", data=pd.DataFrame({"fraud": [0, 1], "p": [0.2, 0.7]}))["auroc"]
    1.0
    """
    mode = threshold_mode(thresholds)
    if data is not None:
        y_true, y_prob, sample_weight, _ = columns_of(data, y_true, y_prob, sample_weight, row_id)
    elif row_id is not None:
        raise InputError("row_id names a column of data. Pass data too, or leave it out.")
    return score_sample(read_sample(y_true, y_prob, pos_label, sample_weight), mode)


def score_sample(sample: Sample, thresholds: Thresholds) -> Scores:
    rows = merge_ties(sample) or sample
    values, counts = _scores(rows, thresholds, weights_are_counts=rows is not sample)
    if sample.groups is not None:
        values |= soft_mcc_interval(values["softmcc"], soft_mcc_error(sample))
    return Scores(values, partial(diagnose, counts))


def selectors_at_temperatures(
    sample: Sample, temperatures: Sequence[float], thresholds: Thresholds
) -> Floats:
    """Temperatures × selectors."""
    rows, found = merge_ties(sample, is_reused=True) or sample, []
    for temperature in temperatures:
        shifted = Sample(rows.y, with_temperature(rows.p, temperature), rows.w)
        values, _ = _scores(shifted, thresholds, weights_are_counts=rows is not sample)
        found.append([values[key] for key in SELECTORS])
    return np.array(found)


def _scores(
    rows: Sample, thresholds: Thresholds, *, weights_are_counts: bool
) -> tuple[dict[str, float], Tally]:
    is_exact = thresholds == "exact"
    grid = None if is_exact else quantile_grid(rows, weights_are_counts=weights_are_counts)
    extra_cuts = _HALF if grid is None else np.append(grid, _HALF)
    counts = tally(rows, extra_cuts, weights_are_counts=weights_are_counts)
    softmcc = soft_mcc_of(rows)
    values = dict.fromkeys(SELECTORS, softmcc)  # the selectors come first, in the paper's order
    return values | cut_scores(rows, counts, grid) | moment_scores(counts, softmcc), counts


def selector_value(
    y_true: Any,
    y_prob: Any,
    *,
    selector: str,
    thresholds: Thresholds,
    pos_label: Any = None,
    sample_weight: Any = None,
) -> float:
    """One selector, in the shape that scikit-learn's ``make_scorer`` takes."""
    # A saved search carries this function's code, and would carry all that it refers to.
    from . import read_sample, score_sample

    return score_sample(read_sample(y_true, y_prob, pos_label, sample_weight), thresholds)[selector]
