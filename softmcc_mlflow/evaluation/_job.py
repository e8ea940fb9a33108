"""Which stored models are still to be scored, under what names, and the run for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from .. import checks, models, tracking
from .._errors import InputError, SoftMCCError, listing, markdown_text, warn
from ..metrics import Thresholds
from ..tracking import fmt
from ..training import progress_bar
from ._holdout import HoldOut
from ._options import EVERY_MODEL, ModelOptions
from ._workers import Scored, ScoringTask, score_all


@dataclass
class ScoringJob:
    """``key`` names the hold-out. ``scored`` holds the setting's runs on it, by candidate."""

    runs: tracking.RunSet
    holdout: HoldOut
    key: str
    data: tracking.DataNote
    thresholds: Thresholds
    options: ModelOptions
    scored: dict[str, tracking.CandidateRun] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    leaks: dict[str, int] = field(default_factory=dict)
    specs: dict[str, tracking.InferenceSpec] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)

    def score(
        self, listed: Sequence[models.Listed], n_jobs: int, scheduler: Any, progress: bool
    ) -> dict[str, models.Listed]:
        """Every model under its candidate's name, whether or not it could be scored."""
        found = self.runs.select(tracking.Query(as_logged=True)).runs
        cells = [cell for cell in found if cell.setting == self.data.name]
        for cell in cells:
            if fmt.HOLDOUT not in cell.tags and not self._is_comparable(cell):
                raise InputError(
                    f"The setting {self.data.name!r} holds runs on other rows, such as {cell}. "
                    "Give the hold-out a setting of its own."
                )
            if cell.tags.get(fmt.HOLDOUT, self.key) == self.key:
                self.scored[cell.candidate] = cell
        named = _named(listed, self.scored)
        self.options.check_names(named)
        self.specs = {name: self.scored[name].inference for name in named if name in self.scored}
        self.failures |= {
            name: f"was not logged to its end: its status is {entry.status}."
            for name, entry in named.items()
            if entry.status != "READY"
        }
        wanted = [
            n for n, entry in named.items() if n not in self.failures and not self._has(n, entry)
        ]
        if not wanted:
            return named
        title = f"{self.data.name[:200]}: scores on {self.data.rows:,} rows"
        order = {name: place for place, name in enumerate(named)}
        done = len(named) - len(self.failures) - len(wanted)
        results = score_all(
            self.holdout, wanted, lambda name: self._fetch(name, named[name]), n_jobs, scheduler
        )
        bar, folder = progress_bar("Scoring models", done + len(wanted), done, shown=progress), ""
        with bar as advance, closing(results):
            for result in results:
                if result.p is None:
                    self.failures[result.name] = result.error
                else:
                    folder = folder or self.runs.folder(title, self.data)
                    self._write(result, named[result.name], order[result.name], folder)
                advance()
        return named

    def report_problems(self, count: int) -> None:
        for note, names in self.notes.items():
            warn(f"{listing(map(repr, names), 4)} {note}", "candidate")
        used = {param for spec in self.specs.values() for param in spec.params}
        if unused := [repr(name) for name in self.options.params[EVERY_MODEL] if name not in used]:
            warn(f"No model that was scored has the param {listing(unused)}.", "candidate")
        if self.leaks:
            warn(
                f"Up to {max(self.leaks.values()):,} of the hold-out's rows were in the table "
                f"that {listing(map(repr, self.leaks), 4)} was fitted on, which flatters the "
                "scores. Use rows that no model has seen.",
                "leak",
            )
        if len(self.failures) == count:
            errors = listing((f"{name!r} {error}" for name, error in self.failures.items()), 3)
            raise SoftMCCError(f"No model could be scored: {errors}")
        for name, error in self.failures.items():
            warn(f"The model {name!r} is left out. It {error}", "candidate")

    def _is_comparable(self, cell: tracking.CandidateRun) -> bool:
        rows = cell.repeat, cell.fingerprint, cell.thresholds
        return rows == (0, self.holdout.blank.fingerprint, self.thresholds)

    def _options_of(self, name: str, model: models.Listed) -> models.ScoringOptions:
        return self.options.of(name, model.model, self.holdout.aside)

    def _data_hash(self, model: models.Listed) -> str:
        return fmt.short_hash(self.key, model.model, self.holdout.output_column)

    def _fit_hash(self, name: str, model: models.Listed) -> str:
        options, plain = self._options_of(name, model), self._data_hash(model)
        kinds, params = (options.output_kind, options.shared_kind), options.shared_params
        given = [*kinds, sorted(options.params.items()), sorted(params.items())]
        return fmt.short_hash(plain, given) if any(given) else plain

    def _has(self, name: str, model: models.Listed) -> bool:
        """A call without options keeps the scores that an earlier call's options gave."""
        cell = self.scored.get(name)
        if cell is None or cell.inference.output_kind is None:  # release 0.2.0 may have misread it
            return False
        return self._fit_hash(name, model) in map(cell.tags.get, (fmt.FIT_HASH, fmt.DATA_HASH))

    def _fetch(self, name: str, model: models.Listed) -> ScoringTask:
        options = self._options_of(name, model)
        try:
            files = models.pack(models.uri_of(self.runs.client, model.model))
        except tracking.failures() as error:
            if not tracking.is_reachable():  # that is no fault of the model
                raise
            return ScoringTask(name, {}, options, f"cannot be fetched: {tracking.explain(error)}")
        return ScoringTask(name, files, options)

    def _write(self, result: Scored, model: models.Listed, order: int, folder: str) -> None:
        assert result.p is not None and result.spec is not None
        spec = self.specs[result.name] = result.spec
        identity = tracking.Identity(result.name, 0, self.data.name, order=order)
        tags = identity.tags() | {
            fmt.FIT_HASH: self._fit_hash(result.name, model),
            fmt.DATA_HASH: self._data_hash(model),
            fmt.ESTIMATOR_HASH: fmt.short_hash(model.model),
            fmt.HOLDOUT: self.key,
            fmt.PARENT: folder,
        }
        if result.seen:
            finding = checks.seen_rows_finding(result.seen, self.data.rows)
            tags[fmt.MODEL_FINDINGS] = tracking.findings_tag([finding])
        words = f"Scores of the model {markdown_text(model.model)}"
        if model.run_id is not None:
            tags[fmt.SOURCE_RUN] = model.run_id
            experiment_id = self.runs.client.get_run(model.run_id).info.experiment_id
            words += f", which [this run]({tracking.run_route(experiment_id, model.run_id)}) logged"
        if spec.calibration is not None:
            words += f". Its {spec.output_kind} scores were calibrated on these rows"
        tags["mlflow.note.content"] = f"{words}."
        params = model.params | ({tracking.ESTIMATOR: result.estimator} if result.estimator else {})
        evaluation = tracking.Evaluation(
            self.holdout.with_probabilities(result.p),
            identity,
            thresholds=self.thresholds,
            model_id=model.model,
            output_column=spec.output_column,
            inference=spec,
        )
        name = f"{result.name[:150]} · {self.data.name[:90]}"
        with self.runs.new_run(name, tags) as run:
            self.runs.log(run, [evaluation], None, params, self.data)
        self.leaks |= {result.name: result.seen} if result.seen else {}
        for note in result.warnings:
            self.notes.setdefault(note, []).append(result.name)


def _named(
    listed: Sequence[models.Listed], scored: Mapping[str, tracking.CandidateRun]
) -> dict[str, models.Listed]:
    """A model keeps the name that it was scored under. Namesakes get a part of their id."""
    given = {cell.model: name for name, cell in scored.items() if fmt.HOLDOUT in cell.tags}
    plain = {
        entry.model: "".join(c if c.isprintable() else " " for c in entry.name).strip()[:200]
        or "model"
        for entry in listed
    }
    times, named = Counter(plain.values()), dict[str, models.Listed]()
    for entry in listed:
        name = given.get(entry.model, plain[entry.model])
        if entry.model not in given and (times[name] > 1 or name in scored or name in named):
            suffix = fmt.logged_model_id(entry.model) or fmt.short_hash(entry.model)
            names = (f"{name} ({suffix[:length]})" for length in range(8, 40))
            name = next(new for new in names if new not in named and new not in scored)
        named[name] = entry
    return named
