"""A protocol says how candidates are fitted on the splits, and how the final fit is made."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from ._final import FinalFit, fit_final
from ._fit import FitResult
from ._hashes import data_hashes
from ._job import Job
from ._problem import Problem
from ._tasks import Task, fit_all


class RepeatedSplits:
    """The paper's protocol: each fit calibrates itself, and the final fit has folds of its own."""

    run_tags: ClassVar[Mapping[str, str]] = {}

    def __init__(self, problem: Problem, job: Job) -> None:
        self.problem, self.job = problem, job

    @cached_property
    def hashes(self) -> tuple[str, list[str]]:
        return data_hashes(self.problem)

    def results(self, tasks: Sequence[Task]) -> Generator[tuple[Task, FitResult]]:
        return fit_all(self.problem, tasks, self.job.n_jobs, self.job.scheduler)

    def final(self, name: str, candidate: Any) -> FinalFit:
        job = self.job
        return fit_final(self.problem, name, candidate, job.fit_config, job.n_jobs, job.scheduler)
