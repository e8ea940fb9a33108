"""Which of an experiment's runs count as candidates, and why the others are left out."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from .._errors import InputError, check_count, listing, unknown
from . import _format as fmt
from ._artifacts import PredictionFiles
from ._candidate import CandidateRun
from ._identity import whole_number
from ._namesakes import resolve_namesakes
from ._runs import is_complete

if TYPE_CHECKING:
    from mlflow.entities import Run

# Runs are left out for these reasons in the ordinary course of things.
_ROUTINE = ("superseded", "deleted", "pruned", "not evaluated")
_UNFINISHED = "in an unfinished trial"
_CLOSE_TRIALS = (
    " Unless the trials are still running, give study.optimize callbacks=[search.callback], or "
    "call search.rank() to close their runs now."
)


@dataclass(frozen=True)
class Query:
    """Which of an experiment's runs to read, and where their identity comes from."""

    setting: str | Sequence[str] | None = None
    repeat: int | Iterable[int] | None = None
    candidates: Sequence[str] | None = None
    filter_string: str = ""
    candidate_from: str | None = None
    repeat_from: str | None = None
    # For writers: the newest run of each cell by its logged name, whatever its parameters.
    as_logged: bool = False

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Query:
        """From a function's arguments by name. Others among them are ignored."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})


class LeftOut(Counter[str]):
    """How many runs were left out, by reason."""

    def __str__(self) -> str:
        counts = ", ".join(f"{count} {reason}" for reason, count in self.items())
        advice = _CLOSE_TRIALS if _UNFINISHED in self else ""
        return f"Runs left out: {counts}.{advice}" if counts else ""

    @property
    def caution(self) -> str | None:
        """The counts in words, if any reason is not a routine one."""
        return str(self) if set(self) - set(_ROUTINE) else None


@dataclass(frozen=True)
class Selection:
    """The newest complete run of each setting, candidate and repeat."""

    runs: list[CandidateRun]
    left_out: LeftOut
    first_started: dict[tuple[str, str], int]
    warnings: list[str]
    # By setting, the Optuna trials that were scored, pruned and deleted ones included.
    trials: Mapping[str | None, int] = field(default_factory=dict)


def as_candidate(run: Run, files: PredictionFiles, query: Query) -> CandidateRun:
    tags = run.data.tags
    candidate = tags.get(fmt.CANDIDATE, run.info.run_name)
    if query.candidate_from:
        candidate = _field(run, query.candidate_from)
    repeat = _field(run, query.repeat_from) if query.repeat_from else tags.get(fmt.REPEAT, "0")
    number = whole_number(repeat, f"{query.repeat_from or fmt.REPEAT} of run {run.info.run_id}")
    return CandidateRun(run, tags.get(fmt.SETTING, fmt.DEFAULT_SETTING), candidate, number, files)


def _field(run: Run, source: str) -> str:
    kind, _, key = source.partition(".")
    holders = {"params": run.data.params, "tags": run.data.tags}
    if kind not in holders or not key:
        raise InputError(f"{source!r} names no field. Write params.NAME or tags.NAME.")
    if key not in holders[kind]:
        raise InputError(
            f"Run {run.info.run_id} has no {source}. Set it, or leave the run out with a filter."
        )
    return str(holders[kind][key])


def _trial(run: Run) -> tuple[str | None, str | None]:
    return run.data.tags.get(fmt.SETTING), run.data.tags.get(fmt.TRIAL)


def _why_left_out(run: Run, open_trials: set[tuple[str | None, str | None]]) -> str | None:
    """Why a run cannot be a candidate, if it cannot."""
    if run.info.lifecycle_stage != "active":
        return "deleted"
    fmt.check_version(run.data.tags, f"Run {run.info.run_id}")
    if run.info.status == "KILLED" and fmt.TRIAL in run.data.tags:
        return "pruned"
    if run.info.status in ("FAILED", "KILLED"):
        return str(run.info.status).lower()
    if _trial(run) in open_trials:
        return _UNFINISHED
    if is_complete(run):
        return None
    begun = (
        any(tag.startswith("softmcc.") for tag in run.data.tags) or "softmcc" in run.data.metrics
    )
    return "half-written" if begun else "not evaluated"


def bad_filter(filter_string: str, cause: str) -> InputError:
    return InputError(
        f"MLflow cannot read the filter {filter_string!r}: {cause} "
        "A valid one is: params.model = 'hgb' and metrics.auroc > 0.8"
    )


def select(found: Iterable[Run], files: PredictionFiles, query: Query) -> Selection:
    """``found`` is oldest first."""
    runs = [run for run in found if fmt.ROLE not in run.data.tags]
    open_trials = {
        _trial(run)
        for run in runs
        if fmt.TRIAL in run.data.tags
        and run.info.status == "RUNNING"
        and run.info.lifecycle_stage == "active"
    }
    settings = _names(query.setting)
    left_out = LeftOut()
    complete = []
    for run in runs:
        if settings and run.data.tags.get(fmt.SETTING, fmt.DEFAULT_SETTING) not in settings:
            continue
        if reason := _why_left_out(run, open_trials):
            left_out[reason] += 1
        else:
            complete.append(as_candidate(run, files, query))
    known = dict.fromkeys(r.data.tags[fmt.SETTING] for r in runs if fmt.SETTING in r.data.tags)
    for setting in settings or ():
        if setting not in known:
            raise unknown("setting", setting, known)
    for kind in (_holdout, _protocol):
        complete = _since_the_last_change(complete, kind, left_out)
    newest = _newest(_of_repeats(complete, query), query, left_out)
    scored = {_trial(run) for run in runs if fmt.TRIAL in run.data.tags and is_complete(run)}
    return replace(newest, trials=Counter(setting for setting, _ in scored))


def _holdout(tags: Mapping[str, str]) -> str | None:
    return tags.get(fmt.HOLDOUT)


def _protocol(tags: Mapping[str, str]) -> str | None:
    return tags.get(fmt.PROTOCOL, "paper") if fmt.FIT_HASH in tags else None


def _since_the_last_change(
    complete: list[CandidateRun], kind: Callable[[Mapping[str, str]], str | None], left_out: LeftOut
) -> list[CandidateRun]:
    """A setting's new hold-out or protocol replaces the old, even for a model that missed it."""
    kinds, last = [kind(cell.tags) for cell in complete], dict[str, tuple[str, int]]()
    for place, (cell, found) in enumerate(zip(complete, kinds, strict=True)):
        if found and found != last.get(cell.setting, ("",))[0]:
            last[cell.setting] = found, place
    kept = [
        cell
        for place, cell in enumerate(complete)
        if not kinds[place] or place >= last[cell.setting][1]
    ]
    if len(kept) < len(complete):
        left_out["superseded"] += len(complete) - len(kept)
    return kept


def _newest(complete: list[CandidateRun], query: Query, left_out: LeftOut) -> Selection:
    namesakes = defaultdict(list)
    for cell in complete:
        namesakes[cell.setting, cell.candidate].append(cell)
    wanted = _names(query.candidates)
    runs, warnings = [], []
    first_started: dict[tuple[str, str], int] = {}
    known: dict[str, None] = {}
    for same_name in namesakes.values():
        kept, warning = (
            (same_name, None)
            if query.as_logged
            else resolve_namesakes(same_name, query.candidate_from)
        )
        known |= dict.fromkeys([same_name[0].candidate, *(cell.candidate for cell in kept)])
        newest = {(cell.candidate, cell.repeat): cell for cell in kept}
        if len(same_name) > len(newest):
            left_out["superseded"] += len(same_name) - len(newest)
        for cell in same_name + kept:
            first_started.setdefault((cell.setting, cell.candidate), cell.run.info.start_time)
        chosen = [
            cell
            for cell in newest.values()
            if wanted is None or cell.candidate in wanted or cell.logged_as in wanted
        ]
        runs += chosen
        warnings += [warning] if warning and chosen else []
    for name in wanted or () if known else ():
        if name not in known:
            raise unknown("candidate", name, known)
    return Selection(runs, left_out, first_started, warnings)


def _names(value: object) -> list[str] | None:
    if value is None:
        return None
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(name) for name in (value if many else [value])]  # type: ignore[attr-defined]


def _of_repeats(runs: list[CandidateRun], query: Query) -> list[CandidateRun]:
    if runs and query.repeat is not None:
        given = query.repeat if isinstance(query.repeat, Iterable) else [query.repeat]
        repeats, held = {check_count("repeat", r, 0) for r in given}, {r.repeat for r in runs}
        if repeats - held:
            raise InputError(
                f"No run has repeat {listing(sorted(repeats - held))}. "
                f"Choose from: {listing(sorted(held), 20)}."
            )
        runs = [run for run in runs if run.repeat in repeats]
    return runs
