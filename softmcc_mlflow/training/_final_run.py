"""Final fits as runs, and the promotion that makes them as they are needed."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from .. import models, tracking
from ..metrics import SEPARATION, has_both_classes, paired_standard_error, score_sample, separation
from ..promotion import LabelledRows, Promotion, PromotionConfig
from ..ranking import first_to_test
from ..registry import Decision
from ..tracking import fmt
from ._audit import audit_candidate
from ._final import FinalFit
from ._fit import remember_rows
from ._hashes import data_note
from ._isolation import recorded_warnings
from ._problem import Problem
from ._protocol import RepeatedSplits

_ROWS_TO_CHECK = 100_000


@dataclass(frozen=True)
class FinalFits:
    """How the candidates were fitted, and the estimator behind a candidate's run.

    ``estimator_of`` gives None for a candidate that cannot be fitted again.
    """

    protocol: RepeatedSplits
    estimator_of: Callable[[tracking.CandidateRun], Any]

    @property
    def problem(self) -> Problem:
        return self.protocol.problem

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
        if name := plan.new_model:
            audit_candidate(runs, problem, promotion.runs_of(name), config.accept)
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
            is_current = existing is not None and existing.tags.get(fmt.FIT_HASH) == folds
            if existing is not None and is_current and self.problem.segments:
                is_current = self.problem.has_segments_of(
                    existing, np.asarray(existing.predictions().row_id)
                )
            if not is_current:
                self._fit(runs, cell, {fmt.FINAL_OF: cell.final_key, fmt.FIT_HASH: folds})

    def _fit(
        self, runs: tracking.RunSet, cell: tracking.CandidateRun, tags: dict[str, str]
    ) -> None:
        if (estimator := self.estimator_of(cell)) is None:
            return
        problem, name = self.problem, cell.candidate
        final = self.protocol.final(name, estimator)
        tags |= _refit_check(problem, final)
        identity = tracking.Identity(setting="final fits")  # so no search for a setting finds it
        params, model = models.estimator_params(estimator), remember_rows(problem, final.model)
        with runs.new_run(f"{name[:230]} (final fit)", tracking.role_tags(fmt.FINAL) | tags) as run:
            model_id = models.log_model(runs.client, run, model, 1, params)
            evaluation = tracking.Evaluation(final.predictions, identity, model_id=model_id)
            data = data_note(problem, cell.setting, self.protocol.hashes[0])
            runs.log(run, [evaluation], None, params, data)


def _refit_check(problem: Problem, final: FinalFit) -> dict[str, str]:
    """By time, no held-out prediction is the shipped model's own, so it is asked about those rows.

    Otherwise it is the mean of the very models that made the held-out predictions. The newest fifth
    is left out: if those rows are broken, so are their held-out predictions.
    """
    held_out, row_id = final.predictions.sample, final.predictions.row_id
    if not problem.plan.in_time_order or row_id is None:
        return {}
    in_order = np.argsort(row_id if problem.times is None else problem.times[row_id], kind="stable")
    kept = in_order[: len(row_id) * 4 // 5 : 1 + len(row_id) // _ROWS_TO_CHECK]
    if not has_both_classes(held_out := held_out.take(kept)):
        return {}
    with recorded_warnings():  # any were already given while it was fitted
        p = final.model.predict_proba(problem.features.iloc[row_id[kept]])[:, 1]
    pair = held_out, replace(held_out, p=np.ascontiguousarray(p))
    share = float(np.average(held_out.y, weights=held_out.w))
    checks = {
        "separation of the classes": (
            *(separation(rows)[0] for rows in pair),
            paired_standard_error(*pair, SEPARATION, "exact", 0),
        ),
        "Brier skill score": (
            *(1 - score_sample(rows, "exact")["brier"] / (share * (1 - share)) for rows in pair),
            paired_standard_error(*pair, "brier", "exact", 0) / (share * (1 - share)),
        ),
    }
    fields = ("measure", "held_out", "shipped", "error")
    found = [dict(zip(fields, (name, *values), strict=True)) for name, values in checks.items()]
    return {fmt.REFIT_CHECK: json.dumps(found)}
