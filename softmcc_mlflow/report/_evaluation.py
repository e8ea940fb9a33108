"""The figure that the evaluator can log for one run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..metrics import Sample, f1, mcc, reliability_sums, sort_classes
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

    pos, neg = sort_classes(sample)
    cuts = np.union1d(np.linspace(0, max(pos.p[-1], neg.p[-1]), 400), [threshold])
    tp, fp = pos.at_least(cuts), neg.at_least(cuts)
    right.plot(cuts, mcc(tp, fp, pos.total, neg.total), color=COLOURS[0], label="MCC")
    right.plot(cuts, f1(tp, fp, pos.total), color=COLOURS[1], linestyle="--", label="F1")
    right.axvline(
        threshold, color=INK, linestyle=":", label=f"validation threshold {threshold:.3g}"
    )
    right.set(title="Scores by threshold", xlabel="Threshold")
    right.legend(frameon=False)
    return figure
