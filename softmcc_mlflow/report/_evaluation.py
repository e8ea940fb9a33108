"""The figure that the evaluator can log for one run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..metrics import Sample, f1, mcc, reliability_sums, tally
from ._canvas import COLOURS, INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def evaluation_figure(sample: Sample, threshold: float) -> Figure:
    """The reliability curve, and MCC and F1 by threshold with the validation threshold marked."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    sums = reliability_sums(sample)
    weight, forecast, positives = sums[:, sums[0] > 0]
    left.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle=":")
    left.plot(forecast / weight, positives / weight, color=COLOURS[0], marker="o")
    left.set(title="Reliability", xlabel="Forecast probability", ylabel="Share of positives")

    cuts = np.union1d(np.linspace(0, sample.p.max(), 400), [threshold])
    counted = tally(sample, cuts)
    (tp, fp), totals = counted.flagged(cuts), counted.totals
    right.plot(cuts, mcc(tp, fp, *totals), color=COLOURS[0], label="MCC")
    right.plot(cuts, f1(tp, fp, totals[0]), color=COLOURS[1], linestyle="--", label="F1")
    right.axvline(
        threshold, color=INK, linestyle=":", label=f"validation threshold {threshold:.3g}"
    )
    right.set(title="Scores by threshold", xlabel="Threshold")
    right.legend(frameon=False)
    return figure
