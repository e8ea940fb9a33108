"""Threshold rules, and the forecast at a threshold. Arrays in, and no I/O."""

from ._curve import Curve, UnreachableRule, threshold_for
from ._forecast import MEASURES, Estimate, Forecast, OperatingPoint, forecast, forecast_from
from ._rules import ThresholdRule
from ._selection_bias import selection_bias

__all__ = [
    "MEASURES",
    "Curve",
    "Estimate",
    "Forecast",
    "OperatingPoint",
    "ThresholdRule",
    "UnreachableRule",
    "forecast",
    "forecast_from",
    "selection_bias",
    "threshold_for",
]
