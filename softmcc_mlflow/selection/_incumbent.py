"""The reigning champion as a contender on the challengers' own rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError, unknown
from ..gate import Contender, scored
from ..metrics import Thresholds, read_labels, read_sample
from ..ranking import logged
from ..tables import LabelledFile, read_label_column
from . import _versions as versions

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


def runs_tag(cells: Sequence[tracking.CandidateRun]) -> list[list[Any]]:
    """What a version remembers of its runs: enough to find them, and to see if they changed."""
    return [[c.repeat, c.run_id, c.receipt.digest[:16] if c.receipt else None] for c in cells]


def own_runs(client: MlflowClient, version: ModelVersion) -> dict[int, tracking.CandidateRun]:
    """The version's evaluations by repeat, less any that are gone or were overwritten since."""
    from mlflow.exceptions import MlflowException

    remembered = versions.json_tag(version, versions.RUNS)
    if remembered is None:  # registered by hand: all that is known is its run
        remembered = [[None, version.run_id, None]] if version.run_id else []
    cells = {}
    for repeat, run_id, digest in remembered:
        try:
            run = client.get_run(run_id)
        except MlflowException as error:
            if tracking.is_absent(error):
                continue
            raise
        if tracking.is_complete(run):
            cell = tracking.as_candidate(run)
            if digest is None or digest == runs_tag([cell])[0][2]:
                cells[cell.repeat if repeat is None else repeat] = cell
    return cells


def reigning(
    grid: tracking.Grid, champion: ModelVersion, own: Mapping[int, tracking.CandidateRun]
) -> list[str]:
    """The candidates that are the champion: by its unchanged run, or by evaluating its model."""
    unchanged = any(cell.run_id == champion.run_id for cell in own.values())
    model_id = versions.model_id_of(champion)
    found = (
        cell.candidate
        for cell in grid.cells.values()
        if (unchanged and cell.run_id == champion.run_id)
        or (model_id and cell.receipt and cell.receipt.model == model_id)
    )
    return list(dict.fromkeys(found))


def from_its_runs(
    own: Mapping[int, tracking.CandidateRun],
    grid: tracking.Grid,
    thresholds: Thresholds,
) -> tuple[Contender, list[int]]:
    """The incumbent's stored evaluations, and the repeats on which they can be compared."""
    if len(own) == len(grid.repeats) == 1:  # a nightly job may number its one split as it likes
        own = dict.fromkeys(grid.repeats, *own.values())
    repeats = [repeat for repeat in grid.repeats if repeat in own]
    if not repeats or any(own[r].fingerprint != grid.block(r)[0].fingerprint for r in repeats):
        raise versions.Refusal(
            "The incumbent was evaluated on other validation rows, so the stored scores cannot "
            "be compared. Supply the challengers' validation data (validation_data, or --data and "
            "--target) to score it on those rows; it must not have trained on them."
        )
    contender = logged("incumbent", [own[repeat] for repeat in repeats])
    if any(own[repeat].thresholds != thresholds for repeat in repeats):
        samples = [tracking.download(own[r].run, "validation").sample for r in repeats]
        contender = scored("incumbent", samples, thresholds)
    return contender, repeats


def from_new_data(
    version: ModelVersion, data: Any, grid: tracking.Grid, thresholds: Thresholds
) -> tuple[Contender, list[int]]:
    """Run the incumbent's model on the rows that the challengers were scored on."""
    repeats = grid.repeats
    if isinstance(data, Mapping):
        for repeat in data:
            if repeat not in repeats:
                raise unknown("repeat in validation_data", repeat, repeats)
        repeats = sorted(data)
    model, samples = versions.load(versions.version_uri(version)), []
    column, table = version.tags.get(versions.OUTPUT_COLUMN), None
    if isinstance(data, LabelledFile):
        table, data = data.table, _read_for(model, data, grid.block(repeats[0])[0])
    for repeat in repeats:
        cell = grid.block(repeat)[0]
        stored = tracking.download(cell.run, "validation")
        if isinstance(data, Mapping):
            features, y = _same_rows(data[repeat], stored, repeat, only_its_own=True)
        else:
            features, y = _same_rows(data, stored, repeat, only_its_own=len(repeats) == 1)
        labels = read_labels(y, cell.receipt.positive if cell.receipt else None)
        if not np.array_equal(labels.mask, stored.sample.y):
            raise InputError(
                f"The labels in validation_data are not those that run {cell} was scored on. "
                "Pass the same rows in the same order."
            )
        classes = labels.positive, labels.negative
        try:
            with nullcontext() if table is None else models.naming_the_row(table, features):
                p = models.predict_probabilities(model, features, *classes, column=column)
        except InputError as error:
            raise InputError(f"The incumbent cannot score validation_data. {error}") from None
        except Exception as error:  # the model's own code can raise anything
            raise InputError(
                f"The incumbent cannot score validation_data: {str(error).partition(chr(10))[0]} "
                "Give the columns that it was trained on, with the same types."
            ) from None
        samples.append(replace(stored.sample, p=read_sample(labels.mask, p).p))
    return scored("incumbent", samples, thresholds), repeats


def _read_for(model: Any, file: LabelledFile, cell: tracking.CandidateRun) -> tuple[Any, Any]:
    """The file as the incumbent reads it, with the labels as the challengers' runs spell them."""
    table, target = file.table, file.table.column(file.target)
    positive, negative = (cell.receipt.positive, cell.receipt.negative) if cell.receipt else (1, 0)
    labels = read_label_column(
        table, target, str(positive), rarer=False, asked_by="The runs' positive label"
    )
    y = replace(labels, positive=positive, negative=negative).values
    return models.rows_for(model, table, file.categorical, [target]), y


def _same_rows(
    pair: Any, stored: tracking.Predictions, repeat: int, *, only_its_own: bool
) -> tuple[Any, Any]:
    """One repeat's features and labels: all that was given, or those that the row ids name."""
    if not isinstance(pair, (tuple, list)) or len(pair) != 2 or len(pair[0]) != len(pair[1]):
        raise InputError("validation_data must be (X, y) of equal lengths, or {repeat: (X, y)}.")
    features, y = pair
    if only_its_own and len(y) == len(stored.sample.y):
        return features, y
    ids = stored.row_id
    if ids is not None and ids.dtype.kind == "i" and ids.min() >= 0 and ids.max() < len(y):
        taken = (
            features.iloc[ids] if isinstance(features, pd.DataFrame) else np.asarray(features)[ids]
        )
        return taken, np.asarray(y)[ids]
    raise InputError(
        f"validation_data has {len(y)} rows, and nothing says which of them are the "
        f"{len(stored.sample.y)} of repeat {repeat}. Pass {{repeat: (X, y)}}, or choose one repeat."
    )
