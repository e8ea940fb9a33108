"""Asking a model, before it takes the alias, whether it answers as it did when it was scored."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .. import models, tracking
from .._errors import InputError, SoftMCCWarning
from ..registry import Version
from ..tables import LabelledFile
from ..tracking import CandidateRun, InferenceSpec
from ._incumbent import LabelledRows, labels_of, load_model
from ._messages import Refusal

# Enough of a training table to show a fault, and few enough to cost nothing beside the fits.
_TABLE_ROWS = 2000


def verified(
    model: Any, run: CandidateRun, data: LabelledRows | LabelledFile | None, *, repeats: int
) -> models.Predictor:
    """The model as the champion will run it, or a refusal. ``run`` holds what was scored."""
    spec, name = run.inference, run.candidate
    if spec.obstacle == "random":
        raise Refusal("answers_vary", name=name)
    if spec.obstacle is not None:  # the spec is a function's, and only its reading may carry over
        kept = spec.output_kind, spec.output_column, spec.inverted, spec.calibration
        spec = InferenceSpec(None, *kept)
    with _asking(name):
        predictor = models.Predictor.of(model, *labels_of(run), spec)
        rows = LabelledRows.from_file(data, predictor) if isinstance(data, LabelledFile) else data
    features, scored = (None, None) if rows is None else _scored_rows(rows, run, repeats)
    with _asking(name):
        if scored is None and run.inference.obstacle is not None:
            raise Refusal(f"function_{run.inference.obstacle}", name=name)
        if scored is None:
            check_answers(predictor, name, features)
            return predictor
        is_settled = models.is_ours(model) or (spec.adapter and spec.output_kind)
        if not is_settled and (found := models.reproduce(predictor, features, scored)):
            if found.spec.obstacle is not None:
                raise Refusal("answers_vary", name=name)
            return found
        if is_settled and models.are_close(predictor.predict_proba(features), scored):
            return predictor
        with suppress(InputError):  # it may give no probabilities at all
            if models.answers_vary(predictor, features):
                raise Refusal("answers_vary", name=name)
        raise Refusal("other_answers", name=name, run=run.run_id)


def check_version(version: Version) -> None:
    """Refuse a registered version that does not load, or does not answer."""
    model = load_model(version.uri)
    if version.threshold is not None:  # one that got the alias by hand is served as it is
        check_answers(
            models.Predictor.of(model, *version.labels, version.inference), version.candidate
        )


def check_answers(predictor: models.Predictor, name: str | None, features: Any = None) -> None:
    """Refuse a model that gives no probabilities, or others on each call.

    Without ``features`` it is asked about its input example, if it has one.
    """
    with _asking(name):
        predictor.check_gives_probabilities()
        if features is None and (example := predictor.adapter.example()) is not None:
            # A saved example has lost its dtypes, so failing on it is no fault of the model.
            with suppress(Exception):
                predictor.output(models.first_rows(example, None))
                features = example
        if features is not None and models.answers_vary(predictor, features):
            raise Refusal("answers_vary", name=name)


def _scored_rows(rows: LabelledRows, run: CandidateRun, repeats: int) -> tuple[Any, Any]:
    """Features to ask the model about, and its stored answers for them. Either may be None."""
    if run.is_final:  # its stored predictions are those of other models, each fitted on a fold
        features = next(iter(rows.pairs.values()))[0]
        return models.first_rows(features, _TABLE_ROWS), None
    try:
        is_only_repeat = repeats == 1 and not rows.is_training_table
        features = rows.features_of(run, is_only_repeat=is_only_repeat)
    except tracking.ArtifactError:
        return None, None
    except InputError:
        if rows.is_training_table:  # the winner was scored on another table of this setting
            return None, None
        raise
    if features is None:
        return None, None
    most = _TABLE_ROWS if rows.is_training_table else None
    return models.first_rows(features, most), run.predictions().sample.p[:most]


@contextmanager
def _asking(name: str | None) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SoftMCCWarning)  # about rows that were already scored
            yield
    except Refusal:
        raise
    except Exception as error:  # the model's own code can raise anything
        raise Refusal("cannot_answer", name=name, cause=models.cause_of(error)) from None
