"""Splits, the candidate pools, the runner and the final fit."""

from ._candidates import check_estimator, default_pool, strong_pool, wide_pool
from ._compare import compare
from ._estimator import FitConfig
from ._final import fit_final
from ._final_run import FinalFits
from ._fit import fit_repeat, remember_rows, resolve_prefit
from ._hashes import data_note, estimator_hash
from ._isolation import blas_limited, no_autologging, recorded_warnings
from ._job import Job
from ._parallel import (
    WorkerDied,
    check_n_jobs,
    progress_bar,
    run_locally,
    run_on_dask,
    worker_count,
)
from ._problem import PAPER_SEED, Problem
from ._protocol import RepeatedSplits
from ._runner import run_cells
from ._splits import paper_groups
from ._windows import TimeColumn

__all__ = [
    "PAPER_SEED",
    "FinalFits",
    "FitConfig",
    "Job",
    "Problem",
    "RepeatedSplits",
    "TimeColumn",
    "WorkerDied",
    "blas_limited",
    "check_estimator",
    "check_n_jobs",
    "compare",
    "data_note",
    "default_pool",
    "estimator_hash",
    "fit_final",
    "fit_repeat",
    "no_autologging",
    "paper_groups",
    "progress_bar",
    "recorded_warnings",
    "remember_rows",
    "resolve_prefit",
    "run_cells",
    "run_locally",
    "run_on_dask",
    "strong_pool",
    "wide_pool",
    "worker_count",
]
