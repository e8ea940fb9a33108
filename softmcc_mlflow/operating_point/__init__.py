"""Threshold rules, and the forecast at a threshold. Arrays in."""

from ._rules import Counts, ThresholdRule

__all__ = ["Counts", "ThresholdRule"]
