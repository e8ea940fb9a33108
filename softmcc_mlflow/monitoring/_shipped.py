"""A registered version as a check needs it: its answers, its promise, and the rows it has seen."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import models, tracking
from .._errors import InputError
from ..metrics import Floats, Mask, Sample
from ..promotion import held_out_rows, seen_rows
from ..registry import RunReference, Version
from ..tables import Description, Profile, Timing
from ._shares import Share, p_lower
from ._sources import Source

_CHANCE_ALPHA = 0.01


@dataclass(frozen=True)
class Shipped:
    version: Version
    predictor: models.Predictor

    @classmethod
    def load(cls, version: Version) -> Shipped:
        model = models.load(version.uri)
        return cls(version, models.Predictor.of(model, *version.labels, version.inference))

    @cached_property
    def _table_model(self) -> Any:
        raw = models.raw_model(self.predictor.model)
        return raw if models.is_described(raw) else None

    @property
    def description(self) -> Description | None:
        return self._table_model and Description.from_json(self._table_model.columns)

    @cached_property
    def profile(self) -> Profile | None:
        """None for a user's own model, and for one that release 0.2.0 or earlier saved."""
        text = getattr(self._table_model, "profile", None)
        return None if text is None else Profile.from_json(text)

    @property
    def timing(self) -> Timing | None:
        return self.profile.timing if self.profile else None

    @property
    def training(self) -> models.SeenRows | None:
        return models.training_rows(self.predictor.model)

    def score(self, source: Source, aside: Sequence[str]) -> tuple[Any, Floats]:
        """The source's features as this model reads them, and its probability for each row."""
        features = source.features(self.predictor, aside)
        try:
            with source.naming_the_row():
                return features, self.predictor.predict_proba(features)
        except InputError:
            raise
        except Exception as error:  # the model's own code can raise anything
            raise InputError(
                f"Version {self.version.number} cannot score {source.name}: "
                f"{models.cause_of(error)} Give the columns that it was trained on."
            ) from None

    def seen(self, features: Any, times: Floats | None) -> Mask | None:
        """The rows that it trained on; None if they cannot be told from new ones."""
        if (training := self.training) is None:
            return None
        is_timed = training.until is not None and times is not None
        if not (is_timed or training.are_distinct):
            return None
        try:
            seen = seen_rows(training, features, times)[0]
        except InputError:  # a column is absent that the estimator does not read
            return None
        is_old = np.zeros(len(seen), dtype=bool)
        if training.until is not None and times is not None:
            is_old = seen & (times <= training.until)
        return is_old if _match_by_chance(training, seen[~is_old]) else seen


def _match_by_chance(training: models.SeenRows, matches: Mask) -> bool:
    """Whether rows equal a training row no more often than the training rows equal each other.

    Such rows are new, and leaving them out would skew the rest, as against rows with blanks.
    """
    counts = np.unique(training.keys, return_counts=True)[1]
    usual = Share(float(counts[counts > 1].sum() / counts.sum()), len(training.keys))
    if not usual.value or not matches.any():
        return False
    return p_lower(usual, Share(float(matches.mean()), len(matches))) > _CHANCE_ALPHA


def held_out_of(version: Version) -> tuple[Sample | None, str | None]:
    """The version's held-out rows and the id of their experiment, as far as they still exist."""
    experiment_id = None
    if version.evaluated_in is None:
        return None, None
    with tracking.connect("read the champion's run") as client:
        run = tracking.unless_absent(client.get_run, version.evaluated_in)
        if run is None:
            return None, None
        if client.get_experiment(run.info.experiment_id).lifecycle_stage == "active":
            experiment_id = str(run.info.experiment_id)
        if not tracking.is_complete(run):
            return None, experiment_id
        with tracking.PredictionFiles() as files, suppress(tracking.ArtifactError):
            cell = tracking.CandidateRun(run, "", str(version.candidate), 0, files)
            digest = RunReference.to(cell).digest
            # A run that was overwritten since holds another model's predictions.
            if all(r.digest in (None, digest) for r in version.runs if r.run_id == cell.run_id):
                return held_out_rows(cell, []), experiment_id
    return None, experiment_id
