"""Final fits as runs, and the promotion that makes them as they are needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

from .. import models, tracking
from ..promotion import LabelledRows, Promotion, PromotionConfig
from ..ranking import first_to_test
from ..registry import Decision
from ..tracking import fmt
from ._final import fit_final
from ._fit import remember_rows
from ._hashes import data_note
from ._problem import Problem
from ._runner import Job


@dataclass(frozen=True)
class FinalFits:
    """The table that the candidates were fitted on, and the estimator behind a candidate's run.

    ``estimator_of`` gives None for a candidate that cannot be fitted again.
    """

    problem: Problem
    estimator_of: Callable[[tracking.CandidateRun], Any]
    job: Job

    def promote(
        self,
        runs: tracking.RunSet,
        query: tracking.Query,
        model_name: str,
        config: PromotionConfig,
        *,
        final: bool,
    ) -> Decision:
        """With ``final``, candidates are compared and shipped as fitted on all rows."""
        problem, labels = self.problem, self.problem.labels
        y = np.array([labels.negative, labels.positive], dtype=object)[labels.mask.astype(np.intp)]
        table = LabelledRows({None: (problem.all_columns, y)}, True, problem.times)
        promotion = Promotion(runs, query, model_name, config, table, use_final_fits=final)
        self._ensure(runs, promotion.final_fits_to_compare())
        plan = promotion.plan()
        self._ensure(runs, promotion.final_fits_to_ship(plan))
        return promotion.apply(plan)

    def fit_the_leader(self, runs: tracking.RunSet, query: tracking.Query, selector: str) -> None:
        """Ahead of any promotion, for the candidate that the gate would test first."""
        grid = runs.grid(query)
        self._ensure(runs, grid.runs_of(first_to_test(grid, grid.candidates, selector))[:1])

    def _ensure(self, runs: tracking.RunSet, cells: Iterable[tracking.CandidateRun]) -> None:
        """Fit and log each candidate, given by its lowest repeat, unless that is done already."""
        folds = joblib.hash([tuple(fold) for fold in self.problem.plan.folds], "sha1")
        for cell in cells:
            existing = models.final_of(runs, cell)
            if existing is None or existing.tags.get(fmt.FIT_HASH) != folds:
                self._fit(runs, cell, {fmt.FINAL_OF: cell.final_key, fmt.FIT_HASH: folds})

    def _fit(
        self, runs: tracking.RunSet, cell: tracking.CandidateRun, tags: dict[str, str]
    ) -> None:
        if (estimator := self.estimator_of(cell)) is None:
            return
        problem, job, name = self.problem, self.job, cell.candidate
        final = fit_final(problem, name, estimator, job.fit_config, job.n_jobs, job.scheduler)
        identity = tracking.Identity(setting="final fits")  # so no search for a setting finds it
        params, model = models.estimator_params(estimator), remember_rows(problem, final.model)
        with runs.new_run(f"{name[:230]} (final fit)", tracking.role_tags(fmt.FINAL) | tags) as run:
            model_id = models.log_model(runs.client, run, model, 1, params)
            evaluation = tracking.Evaluation(final.predictions, identity, model_id=model_id)
            runs.log(run, [evaluation], None, params, data_note(problem, cell.setting))
