"""Candidate runs to result tables."""

from ._analyze import analyze_runs, analyze_stability
from ._blocks import Options
from ._kendall import kendalls_w
from ._result import StabilityReport, records, sentences_of, without_analysis

__all__ = [
    "Options",
    "StabilityReport",
    "analyze_runs",
    "analyze_stability",
    "kendalls_w",
    "records",
    "sentences_of",
    "without_analysis",
]
