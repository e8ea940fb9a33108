"""Candidate runs to result tables."""

from ._analyze import analyze_stability
from ._kendall import kendalls_w
from ._result import StabilityReport, records

__all__ = ["StabilityReport", "analyze_stability", "kendalls_w", "records"]
