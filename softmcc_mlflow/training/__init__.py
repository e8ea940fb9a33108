"""Splits, the candidate pools, the runner and the final fit."""

from ._candidates import check_estimator, default_pool, wide_pool
from ._compare import compare
from ._final import fit_final
from ._final_run import fit_the_leader, origin_of
from ._fit import fit_repeat, remember_rows, resolve_prefit
from ._hashes import data_note, method_hash
from ._isolation import blas_limited, no_autologging, own_warnings
from ._parallel import WorkerDied, check_n_jobs, on_dask, on_this_machine, worker_count
from ._problem import PAPER_SEED, Problem
from ._progress import progress_bar
from ._runner import Job, run_cells
from ._splits import paper_groups
from ._wrapping import FitConfig

__all__ = [
    "PAPER_SEED",
    "FitConfig",
    "Job",
    "Problem",
    "WorkerDied",
    "blas_limited",
    "check_estimator",
    "check_n_jobs",
    "compare",
    "data_note",
    "default_pool",
    "fit_final",
    "fit_repeat",
    "fit_the_leader",
    "method_hash",
    "no_autologging",
    "on_dask",
    "on_this_machine",
    "origin_of",
    "own_warnings",
    "paper_groups",
    "progress_bar",
    "remember_rows",
    "resolve_prefit",
    "run_cells",
    "wide_pool",
    "worker_count",
]
