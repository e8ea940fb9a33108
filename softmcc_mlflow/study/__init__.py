"""Splits, the candidate pool and the repeated-split runner."""

from ._candidates import check_estimator, default_pool
from ._compare import compare
from ._fitting import Wrapping
from ._problem import PAPER_SEED, Problem
from ._runner import Job, run_cells
from ._splits import paper_groups

__all__ = [
    "PAPER_SEED",
    "Job",
    "Problem",
    "Wrapping",
    "check_estimator",
    "compare",
    "default_pool",
    "paper_groups",
    "run_cells",
]
