"""The repeated-split runner: fit the cells that are missing, and log each as a run."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from .. import models, tracking
from .._errors import InputError, SoftMCCError, listing, unknown, warn
from ..metrics import Thresholds, threshold_mode
from ..tracking import fmt
from ._fit import remember_rows
from ._problem import Problem
from ._recipe import candidate_hash, data_hashes, method_hash
from ._workers import Done, Task, check_n_jobs, fit_all
from ._wrapping import Wrapping

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from rich.progress import Progress

LogModels = Literal["first", "all", "none"]


@dataclass(frozen=True)
class Job:
    """How one setting is run. The options are checked here, before any fit."""

    setting: str = fmt.DEFAULT_SETTING
    family: str | None = None
    wrapping: Wrapping = field(default_factory=Wrapping)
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


def run_cells(
    experiment: str | int, problem: Problem, candidates: Mapping[str, Any], job: Job
) -> dict[str, str]:
    """Bring every cell up to date, and return the error of each candidate that failed."""
    how = job.wrapping.recipe, job.thresholds, job.family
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
            fmt.DESIGN: designs[name],
            fmt.METHOD: method_hash(candidates[name], job.wrapping),
        }
        for name in candidates
    }
    failures: dict[str, str] = {}
    notes: dict[str, None] = {}
    with tracking.connect("log the runs") as client:
        experiment_id = tracking.experiment_id(client, experiment, create=True)
        done = _already_done(client, experiment_id, job, problem, recipes, kept)
        tasks = [
            Task(name, repeat, candidates[name], job.wrapping, job.keeps_model(repeat))
            for name, repeat in recipes
            if (name, repeat) not in done
        ]
        if not tasks:
            return failures
        results = fit_all(problem, tasks, job.n_jobs, job.scheduler)
        with _progress_bar(shown=job.progress) as bar, closing(results):
            title = f"Fitting {job.setting}" + (f" ({len(done)} already done)" if done else "")
            counter = bar.add_task(title, total=len(recipes), completed=len(done))
            for result in results:
                identity = tracking.Identity(
                    result.name, result.repeat, job.setting, job.family, order[result.name]
                )
                recipe = kept[result.name] | {fmt.RECIPE: recipes[result.name, result.repeat]}
                recipe[fmt.SPLIT] = problem.scheme.notes[result.repeat].to_tag()
                if result.fitted is not None and result.fitted.model is not None:
                    remember_rows(problem, result.fitted.model)
                if error := _log(client, experiment_id, job, identity, recipe, result):
                    failures.setdefault(result.name, f"on repeat {result.repeat}, {error}")
                notes |= {f"Candidate {result.name!r} gave a {w}": None for w in result.warnings}
                bar.advance(counter)
    for note in notes:
        warn(note)
    for name, error in failures.items():
        warn(f"Candidate {name!r} failed {error}")
    if len(failures) == len(candidates):
        errors = listing((f"{name!r} {error}" for name, error in failures.items()), 3)
        raise SoftMCCError(f"Every candidate failed: {errors}")
    return failures


def _progress_bar(*, shown: bool) -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        disable=not shown,
        redirect_stdout=False,
        refresh_per_second=2,
    )


def _already_done(
    client: MlflowClient,
    experiment_id: str,
    job: Job,
    problem: Problem,
    recipes: Mapping[tuple[str, int], str],
    kept: Mapping[str, Mapping[str, str]],
) -> set[tuple[str, int]]:
    """The cells whose newest run is whole and was made from the same data and candidate.

    Their tags in ``kept`` are brought up to date.
    """
    done = set()
    for cell in tracking.find_runs(client, experiment_id, tracking.Query(as_logged=True)).runs:
        key, tags = (cell.candidate, cell.repeat), cell.run.data.tags
        if (
            cell.setting != job.setting
            or key not in recipes
            or tags.get(fmt.RECIPE) != recipes[key]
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
    return done


def _log(
    client: MlflowClient,
    experiment_id: str,
    job: Job,
    identity: tracking.Identity,
    recipe: Mapping[str, str],
    result: Done,
) -> str:
    """Write one cell's run, and return the candidate's error if it has one."""
    tags, error = identity.tags() | dict(recipe), result.error
    if result.fitted is not None:
        try:
            with tracking.new_run(client, experiment_id, result.name, tags) as run:
                model = result.fitted.model
                model_id = None if model is None else models.log_model(client, run, model, 1)
                evaluations = [
                    tracking.Evaluation(rows, identity, part, job.thresholds, model_id=model_id)
                    for part, rows in result.fitted.predictions.items()
                ]
                tracking.write_to_new_run(client, run, evaluations, result.fitted.costs)
            return ""
        except InputError as unsaved:  # a model that cannot be saved is that candidate's failure
            error = str(unsaved)
    else:
        run = client.create_run(experiment_id, None, tags, result.name)
    client.set_tag(run.info.run_id, fmt.ERROR, error)
    tracking.end_run(client, run.info.run_id, "FAILED")
    return error
