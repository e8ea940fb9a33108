"""Splits, the candidate pool, the paper's data sets and the repeated-split runner."""

from ._candidates import Wrapping, check_estimator
from ._compare import compare
from ._datasets import Sources
from ._demo import demo
from ._import import import_cells
from ._problem import PAPER_SEED, Problem
from ._reproduce import reproduce

__all__ = [
    "PAPER_SEED",
    "Problem",
    "Sources",
    "Wrapping",
    "check_estimator",
    "compare",
    "demo",
    "import_cells",
    "reproduce",
]
