"""The protocol "folds": each candidate is scored, fold by fold, as the very models that will ship.

A fold's calibration, and a blend's weights, come from held-out predictions of that fold's training
rows. Those are the other folds or, in time order, the earlier windows up to the gap.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import tracking
from .._errors import InputError, SoftMCCError
from ..metrics import Floats, Rows, Sample, has_both_classes
from ..tracking import fmt
from ._blend import Blend, select_weights, weights_tag
from ._calibration import fit_curve
from ._estimator import requirements_of
from ._final import FinalFit, as_final
from ._fit import NO_PROBABILITIES, FitResult
from ._job import Job
from ._problem import Problem
from ._protocol import RepeatedSplits
from ._splits import Split
from ._tasks import Task, fit_all

if TYPE_CHECKING:
    from ..tables.portable._model import CalibrationCurve


@dataclass(frozen=True)
class _Mixture:
    """A blend's members with their weights, and the calibration of their mean."""

    weights: dict[str, float]
    curve: CalibrationCurve | None

    def of(self, p: Mapping[str, Floats]) -> Floats:
        from ..tables.portable._model import calibrated

        mean = np.average([p[name] for name in self.weights], 0, list(self.weights.values()))
        return calibrated(np.column_stack((1 - mean, mean)), self.curve)


class CrossValidation(RepeatedSplits):
    """Fits candidates on the folds, and keeps the models so that none is fitted twice in a call.

    ``runs`` hold the predictions of a blend's members that an earlier call fitted.
    """

    run_tags: ClassVar[Mapping[str, str]] = {fmt.PROTOCOL: "folds"}

    def __init__(self, problem: Problem, job: Job, runs: tracking.RunSet | None) -> None:
        super().__init__(problem, job)
        self._runs = runs
        # The scored folds come first, then any that only calibrates, then all rows.
        self._scored, self._held_out = len(problem.splits), [*problem.splits, *problem.plan.warm_up]
        self._splits = [*self._held_out, Split(problem.usable_rows, problem.usable_rows[:0])]
        self._fits: dict[str, dict[int, FitResult]] = defaultdict(dict)
        self._encoders: dict[int, Any] = {}
        self._mixtures: dict[tuple[object, ...], _Mixture] = {}

    def results(self, tasks: Sequence[Task]) -> Generator[tuple[Task, FitResult]]:
        """A candidate's results come together, once all its folds are in."""
        blends = [task for task in tasks if isinstance(task.candidate, Blend)]
        others = {t.name: t.candidate for t in tasks if not isinstance(t.candidate, Blend)}
        with closing(self._fit(others, range(len(self._held_out)))) as finished:
            for name in finished:
                for task in (task for task in tasks if task.name == name):
                    result = self._calibrated(name, task.candidate, task.repeat)
                    yield task, result if task.keep_model else replace(result, model=None)
        for task in blends:
            yield task, self._blended(task.candidate, task.repeat, with_model=task.keep_model)

    def final(self, name: str, candidate: Any) -> FinalFit:
        """The mean of the folds' models; in time order, one more model, of all rows.

        They share one calibration, fitted on all folds. With a curve for each fold, the pooled
        predictions would be out of order across the folds, and the gate would find them worse.
        """
        from ..tables.portable._model import calibrated

        problem, job, is_blend = self.problem, self.job, isinstance(candidate, Blend)
        if not is_blend and self._requirements(candidate).prefit:
            return super().final(name, candidate)
        scored, all_rows = range(self._scored), len(self._held_out)
        shipped = [all_rows] if problem.plan.in_time_order else scored
        members = candidate.members if is_blend else {name: candidate}
        weights = {
            fold: self._mixture(candidate, fold).weights if is_blend else {name: 1.0}
            for fold in {*scored, *shipped}
        }
        for fold, used in weights.items():
            self._fold_models({member: members[member] for member in used}, fold)
        curves = {
            member: self._curve(member, members[member], all_rows)
            for member in set().union(*weights.values())
        }

        def answers(fold: int) -> Floats:
            each = [calibrated(self._fits[m][fold].outputs[0], curves[m]) for m in weights[fold]]
            return np.asarray(np.average(each, 0, list(weights[fold].values())))

        def model(fold: int) -> Any:
            each = [copy(self._fits[member][fold].model) for member in weights[fold]]
            for part, member in zip(each, weights[fold], strict=True):
                part.line = curves[member]
            return self._mean_of(each, list(weights[fold].values()), None) if is_blend else each[0]

        rows = np.concatenate([split.validation for split in problem.splits])
        rows, p = np.sort(rows), np.concatenate(list(map(answers, scored)))[rows.argsort()]
        mean = self._mean_of(list(map(model, shipped)), None, None)
        if is_blend and job.fit_config.calibrate:
            mean.line = fit_curve(p, problem.predictions(rows, p).sample)
        return as_final(problem, mean, rows, calibrated(p, mean.line))

    def _fit(self, candidates: Mapping[str, Any], folds: Sequence[int]) -> Generator[str]:
        """Make the fits that are missing. Yields each name once it has them all."""
        bare, job = replace(self.job.fit_config, calibrate=False), self.job
        tasks = [
            Task(name, fold, candidate, bare, True, self._splits[fold])
            for name, candidate in candidates.items()
            for fold in folds
            if fold not in self._fits[name]
        ]
        yield from (name for name in candidates if all(task.name != name for task in tasks))
        with closing(fit_all(self.problem, tasks, job.n_jobs, job.scheduler)) as results:
            for task, fit in results:
                if fit.model is not None and fit.model.view == "encoded":
                    member = fit.model.members[0]  # one encoder for a fold, so a blend runs it once
                    member[0] = self._encoders.setdefault(task.repeat, member[0])
                self._fits[task.name][task.repeat] = fit
                if set(folds) <= set(self._fits[task.name]):
                    yield task.name

    def _requirements(self, candidate: Any) -> Any:
        config = self.job.fit_config
        return requirements_of(candidate, self.problem.labels, preprocess=config.preprocess)

    def _calibrated(self, name: str, candidate: Any, fold: int) -> FitResult:
        from ..tables.portable._model import calibrated

        fits = self._fits[name]
        if error := next((fit.error for fit in fits.values() if fit.error), ""):
            return FitResult(error=error)
        if fits[fold].predictions:
            return fits[fold]
        fit, outputs = fits[fold], [fits[at].outputs[0] for at in range(len(self._held_out))]
        if not all(np.isfinite(output).all() for output in outputs):
            return FitResult(error="It answers NaN or infinity for some rows. Mend its input.")
        fit.model.line = self._curve(name, candidate, fold)
        if fit.model.line is None and outputs[0].ndim == 1:
            return FitResult(error=NO_PROBABILITIES)
        if not fit.outputs:
            return fit
        p = calibrated(fit.outputs[0], fit.model.line)
        try:
            scored = self.problem.predictions(self._splits[fold].validation, p)
        except InputError as refused:  # such as probabilities above 1
            return FitResult(error=str(refused))
        fits[fold] = replace(fit, predictions={"validation": scored})
        return fits[fold]

    def _curve(self, name: str, candidate: Any, fold: int) -> CalibrationCurve | None:
        if not self.job.fit_config.calibrate or self._requirements(candidate).calibrated:
            return None
        outputs = [self._fits[name][at].outputs[0] for at in range(len(self._held_out))]
        usable, rows = self._known_to(fold, self._held_out)
        return fit_curve(np.concatenate(outputs)[usable], rows)

    def _known_to(self, fold: int, others: Sequence[Split]) -> tuple[Rows, Sample]:
        """Of the others' held-out rows, in a row, the places of those that this fold trains on."""
        rows, problem = np.concatenate([split.validation for split in others]), self.problem
        usable = np.flatnonzero(np.isin(rows, self._splits[fold].train))
        w = None if problem.weights is None else problem.weights[rows[usable]]
        return usable, Sample(problem.labels.mask[rows[usable]], np.zeros(len(usable)), w)

    def _fold_models(self, candidates: Mapping[str, Any], fold: int) -> list[FitResult]:
        """A call that resumes another has to fit again what that one held in memory."""
        list(self._fit(candidates, sorted({fold, *range(len(self._held_out))})))
        results = [self._calibrated(name, model, fold) for name, model in candidates.items()]
        for name, result in zip(candidates, results, strict=True):
            if result.error:
                raise SoftMCCError(
                    f"The final fit of {name!r} failed: {result.error} The scores are kept. Call "
                    "again, or leave that candidate out."
                )
        return results

    def _blended(self, blend: Blend, fold: int, *, with_model: bool) -> FitResult:
        mixture, model = self._mixture(blend, fold), None
        if with_model:
            fits = self._fold_models({name: blend.members[name] for name in mixture.weights}, fold)
            weights = list(mixture.weights.values())
            model = self._mean_of([fit.model for fit in fits], weights, mixture.curve)
        scored = {name: self._scores(name, blend.members[name])[fold] for name in mixture.weights}
        answers = mixture.of({name: rows.sample.p for name, (rows, _) in scored.items()})
        costs = {
            key: sum(spent[key] for _, spent in scored.values())
            for key in (fmt.FIT_SECONDS, fmt.PREDICT_MS)
        }
        rows = self.problem.predictions(self._splits[fold].validation, answers)
        tags = {fmt.BLEND: weights_tag(mixture.weights)}
        return FitResult(model, predictions={"validation": rows}, costs=costs, tags=tags)

    def _scores(
        self, name: str, candidate: Any
    ) -> list[tuple[tracking.Predictions, Mapping[str, float]]]:
        """Each fold's predictions and costs: this call's, or else those of the logged runs."""
        if self._fits[name]:
            results = (self._calibrated(name, candidate, fold) for fold in range(self._scored))
            return [(result.predictions["validation"], result.costs) for result in results]
        assert self._runs is not None
        grid = self._runs.grid(tracking.Query(self.job.setting, range(self._scored), [name]))
        return [(cell.predictions(), cell.metrics) for cell in grid.runs_of(name)]

    def _mixture(self, blend: Blend, fold: int) -> _Mixture:
        if (key := (fold, *blend.members)) not in self._mixtures:
            self._mixtures[key] = self._select_mixture(blend, fold)
        return self._mixtures[key]

    def _select_mixture(self, blend: Blend, fold: int) -> _Mixture:
        """Equal weights where there is nothing to learn from, as for the first window."""
        usable, rows = self._known_to(fold, self.problem.splits)
        if not has_both_classes(rows):
            return _Mixture(dict.fromkeys(blend.members, 1 / len(blend.members)), None)
        known = {
            name: np.concatenate([part.sample.p for part, _ in self._scores(name, member)])[usable]
            for name, member in blend.members.items()
        }
        found = select_weights(np.array(list(known.values())), rows)
        mixture = _Mixture({n: float(w) for n, w in zip(known, found, strict=True) if w}, None)
        if len(mixture.weights) == 1 or not self.job.fit_config.calibrate:
            return mixture
        return replace(mixture, curve=fit_curve(mixture.of(known), rows))

    def _mean_of(
        self, parts: list[Any], weights: list[float] | None, curve: CalibrationCurve | None
    ) -> Any:
        from ..tables.portable._model import TableModel

        described = {part.columns for part in parts}
        columns = described.pop() if len(described) == 1 else self.problem.as_given.to_json()
        members = [[None, part] for part in parts]
        return TableModel(columns, "models", members, weights=weights, mean_line=curve)
