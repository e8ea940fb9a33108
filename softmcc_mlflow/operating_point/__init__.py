"""Threshold rules, and the forecast at a threshold. Arrays in, and no I/O."""

from ._change import MIN_CLASS_ROWS, Change, SideBySide, can_be_judged, estimates_at
from ._curve import Curve, UnreachableRule, rule_error, rule_value, threshold_for
from ._forecast import MEASURES, Estimate, Forecast, OperatingPoint, forecast, forecast_from
from ._rules import ThresholdRule
from ._selection_bias import selection_bias

__all__ = [
    "MEASURES",
    "MIN_CLASS_ROWS",
    "Change",
    "Curve",
    "Estimate",
    "Forecast",
    "OperatingPoint",
    "SideBySide",
    "ThresholdRule",
    "UnreachableRule",
    "can_be_judged",
    "estimates_at",
    "forecast",
    "forecast_from",
    "rule_error",
    "rule_value",
    "selection_bias",
    "threshold_for",
]
