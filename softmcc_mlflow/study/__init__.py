"""Splits, the candidate pools, the runner and the final fit."""

from ._candidates import check_estimator, default_pool, wide_pool
from ._compare import compare
from ._evaluate import evaluate_models
from ._final import fit_final
from ._final_run import fit_the_leader, origin_of
from ._fit import admit, fit_repeat, remember_rows
from ._holdout import HoldOutFile
from ._isolation import blas_limited
from ._problem import PAPER_SEED, Problem
from ._recipe import data_note, method_hash
from ._runner import Job, run_cells
from ._splits import paper_groups
from ._wrapping import Wrapping

__all__ = [
    "PAPER_SEED",
    "HoldOutFile",
    "Job",
    "Problem",
    "Wrapping",
    "admit",
    "blas_limited",
    "check_estimator",
    "compare",
    "data_note",
    "default_pool",
    "evaluate_models",
    "fit_final",
    "fit_repeat",
    "fit_the_leader",
    "method_hash",
    "origin_of",
    "paper_groups",
    "remember_rows",
    "run_cells",
    "wide_pool",
]
