"""The repeated-split runner: fit the cells that are missing, and log each as a run."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .. import models, tracking
from .._errors import InputError, SoftMCCError, listing, unknown, warn
from ..metrics import Thresholds, threshold_mode
from ..tracking import fmt
from ._estimator import FitConfig
from ._fit import FitResult, remember_rows
from ._hashes import candidate_hash, data_hashes, data_note, estimator_hash
from ._parallel import check_n_jobs, progress_bar
from ._problem import Problem
from ._tasks import Task, fit_all

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

LogModels = Literal["first", "all", "none"]


@dataclass(frozen=True)
class Job:
    """How one setting is run. The options are checked here, before any fit."""

    setting: str = fmt.DEFAULT_SETTING
    family: str | None = None
    fit_config: FitConfig = field(default_factory=FitConfig)
    thresholds: Thresholds = "exact"
    log_models: LogModels = "first"
    n_jobs: int = -1
    scheduler: Any = None
    progress: bool = True

    def __post_init__(self) -> None:
        tracking.Identity(setting=self.setting, family=self.family).tags()
        threshold_mode(self.thresholds)
        check_n_jobs(self.n_jobs)
        if self.log_models not in ("first", "all", "none"):
            raise unknown("log_models", self.log_models, ("first", "all", "none"))

    def keeps_model(self, repeat: int) -> bool:
        return self.log_models == "all" or (self.log_models == "first" and repeat == 0)


class Ran(NamedTuple):
    """The experiment with all its runs, and the error of each candidate that failed."""

    experiment: tracking.Snapshot
    failures: dict[str, str]


def run_cells(
    experiment: str | int, problem: Problem, candidates: Mapping[str, Any], job: Job
) -> Ran:
    """Fit and log each candidate on each repeat, unless that is there already."""
    how = job.fit_config.hashed, job.thresholds, job.family
    by_candidate = {name: candidate_hash(own) for name, own in candidates.items()}
    table, by_repeat = data_hashes(problem)
    recipes = {
        (name, repeat): fmt.short_hash(data, own, how)
        for repeat, data in enumerate(by_repeat)
        for name, own in by_candidate.items()
    }
    designs = {name: fmt.short_hash(table, own, how) for name, own in by_candidate.items()}
    order = {name: place for place, name in enumerate(candidates)}
    kept = {
        name: {
            fmt.ORDER: str(order[name]),
            fmt.DATA_HASH: designs[name],
            fmt.ESTIMATOR_HASH: estimator_hash(candidates[name], job.fit_config),
        }
        for name in candidates
    }
    failures: dict[str, str] = {}
    notes: dict[str, None] = {}
    with tracking.connect("log the runs") as client:
        experiment_id, held = tracking.snapshot(client, experiment)
        done = _already_done(client, held, job, problem, recipes, kept)
        tasks = [
            Task(name, repeat, candidates[name], job.fit_config, job.keeps_model(repeat))
            for name, repeat in recipes
            if (name, repeat) not in done
        ]
        if not tasks:
            return Ran(held, failures)
        data = data_note(problem, job.setting, table)
        title = f"{job.setting[:200]}: repeats on {data.rows:,} rows"
        folder = tracking.folder_for(client, experiment_id, held.runs, title, data)
        writer = _Writer(client, experiment_id, held, job, data)
        params = {name: models.estimator_params(own) for name, own in candidates.items()}
        results = fit_all(problem, tasks, job.n_jobs, job.scheduler)
        bar = progress_bar(f"Fitting {job.setting}", len(recipes), len(done), shown=job.progress)
        with bar as advance, closing(results):
            for task, result in results:
                identity = tracking.Identity(
                    task.name, task.repeat, job.setting, job.family, order[task.name]
                )
                tags = kept[task.name] | {
                    fmt.FIT_HASH: recipes[task.name, task.repeat],
                    fmt.SPLIT: problem.plan.notes[task.repeat].to_tag(),
                    fmt.PARENT: folder,
                }
                if result.model is not None:
                    remember_rows(problem, result.model)
                if error := writer.write(identity, tags, params[task.name], result):
                    failures.setdefault(task.name, f"on repeat {task.repeat}, {error}")
                notes |= {f"Candidate {task.name!r} gave a {w}": None for w in result.warnings}
                advance()
    for note in notes:
        warn(note, "candidate")
    for name, error in failures.items():
        warn(f"Candidate {name!r} failed {error}", "candidate")
    if len(failures) == len(candidates):
        errors = listing((f"{name!r} {error}" for name, error in failures.items()), 3)
        raise SoftMCCError(f"Every candidate failed: {errors}")
    return Ran(held, failures)


def _already_done(
    client: MlflowClient,
    held: tracking.Snapshot,
    job: Job,
    problem: Problem,
    recipes: Mapping[tuple[str, int], str],
    kept: Mapping[str, Mapping[str, str]],
) -> set[tuple[str, int]]:
    """The cells whose newest run is whole and was made from the same data and candidate.

    Their tags in ``kept`` are brought up to date.
    """
    done = set()
    for cell in tracking.candidates_among(held.runs, tracking.Query(as_logged=True)).runs:
        key, tags = (cell.candidate, cell.repeat), cell.run.data.tags
        if (
            cell.setting != job.setting
            or key not in recipes
            or tags.get(fmt.FIT_HASH) != recipes[key]
        ):
            continue
        model_id = cell.receipt.model if cell.receipt else None
        if job.keeps_model(cell.repeat) and not (model_id and models.is_ready(client, model_id)):
            continue
        if cell.statement is None and problem.groups is not None:
            continue  # it does not say which of its rows belong together
        if "test_mcc" in cell.metrics or not len(problem.splits[cell.repeat].test):
            done.add(key)
            if changed := {k: v for k, v in kept[cell.candidate].items() if tags.get(k) != v}:
                tracking.log_batch(client, cell.run_id, tags=changed)
                tags.update(changed)
    return done


@dataclass(frozen=True)
class _Writer:
    """Logs each fit as a run, and adds that to ``held``."""

    client: MlflowClient
    experiment_id: str
    held: tracking.Snapshot
    job: Job
    data: tracking.DataNote

    def write(
        self,
        identity: tracking.Identity,
        recipe: Mapping[str, str],
        params: dict[str, str],
        result: FitResult,
    ) -> str:
        """The candidate's error, if it has one."""
        client, tags, error = self.client, identity.tags() | dict(recipe), result.error
        name = tracking.run_name(str(identity.candidate), identity.repeat or 0)
        if not error:
            try:
                with tracking.new_run(client, self.experiment_id, name, tags) as run:
                    self.held.runs.append(self._fill(run, identity, params, result))
                return ""
            except (
                InputError
            ) as unsaved:  # a model that cannot be saved is that candidate's failure
                error = str(unsaved)
        else:
            run = tracking.start_run(client, self.experiment_id, name, tags)
        said = {fmt.ERROR: error[: fmt.LONGEST_TAG]}
        tracking.log_batch(client, run.info.run_id, tags=said, params=params)
        tracking.end_run(client, run.info.run_id, "FAILED")
        self.held.runs.append(client.get_run(run.info.run_id))
        return error

    def _fill(
        self, run: Run, identity: tracking.Identity, params: dict[str, str], fitted: FitResult
    ) -> Run:
        client, model = self.client, fitted.model
        model_id = None if model is None else models.log_model(client, run, model, 1, params)
        evaluations = [
            tracking.Evaluation(rows, identity, part, self.job.thresholds, model_id=model_id)
            for part, rows in fitted.predictions.items()
        ]
        return tracking.write_to_new_run(client, run, evaluations, fitted.costs, params, self.data)
