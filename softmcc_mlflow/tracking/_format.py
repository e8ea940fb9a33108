"""The stored format: its names, its hashes and the receipt of an evaluation."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from .._errors import InputError, unknown

# An item has format 1 unless a reader of that format would misread it. See InferenceSpec.format.
VERSION, NEWEST_VERSION = 1, 2
Partition = Literal["validation", "test"]

FORMAT = "softmcc.format"
SETTING = "softmcc.setting"
FAMILY = "softmcc.family"
CANDIDATE = "softmcc.candidate"
REPEAT = "softmcc.repeat"
ORDER = "softmcc.order"
FINGERPRINT = "softmcc.fingerprint"
THRESHOLDS = "softmcc.thresholds"
# On every run of ours that is not a candidate: analysis, summary, decision, study, final or folder.
ROLE = "softmcc.role"
PARENT = "mlflow.parentRunId"
# On a run that only holds others, so that the runs table stays short: what it is for.
FOLDER_OF = "softmcc.folder_of"
# On the runs of `evaluate_models`: a hash of the hold-out, and the run that logged the model.
HOLDOUT, SOURCE_RUN = "softmcc.holdout", "softmcc.source_run"
# On the runs of an Optuna trial, which count only once the trial has finished.
TRIAL = "softmcc.trial"
# Hashes of what `compare` fitted. The first covers the estimator, the table and the split, and
# tells a resumed job which fits are done. The second leaves out the split, and so is equal on all
# repeats of one call. The third covers the estimator alone, which a refit on a new table keeps.
FIT_HASH = "softmcc.recipe"
DATA_HASH = "softmcc.design"
ESTIMATOR_HASH = "softmcc.method"
SPLIT = "softmcc.split"
# On the runs of `compare`, unless its protocol is the paper's; and on a blend's, its weights.
PROTOCOL, BLEND = "softmcc.protocol", "softmcc.blend"
# The role of a final fit, and the tag that names the candidate whose fit it is.
FINAL, FINAL_OF = "final", "softmcc.final_of"
# On a final fit by time: its model's scores on the windows' rows, beside the held-out ones.
REFIT_CHECK = "softmcc.refit_check"
# What the checks found in a run's table, and in its model. A version has both in the first.
FINDINGS, MODEL_FINDINGS = "softmcc.findings", "softmcc.model_findings"
IMPORTANCE = "softmcc.importance"
FIT_SECONDS, PREDICT_MS = "softmcc_fit_seconds", "softmcc_predict_ms_per_1000"
ERROR = "softmcc.error"
# On a registered version: its model's id or URI, since some registries rewrite the source.
MODEL = "softmcc.model"
# In a logged model's metadata, when it was fitted on other labels than the user's own.
POSITIVE_CLASS = "softmcc_positive_class"
INFERENCE = "softmcc.inference"
# On a run whose probabilities are calibrated scores: "margin" or "anomaly".
CALIBRATED_FROM = "softmcc.calibrated_from"
DEFAULT_SETTING = "default"
# The most that every store and registry keeps in one tag.
LONGEST_TAG = 4999


def partition_name(partition: str) -> Partition:
    if partition == "validation":
        return "validation"
    if partition == "test":
        return "test"
    raise unknown("partition", partition, ("validation", "test"))


def artifact_path(partition: Partition) -> str:
    return f"softmcc/{partition}.parquet"


def receipt_tag(partition: Partition) -> str:
    return f"softmcc.{partition}"


def statement_tag(partition: Partition) -> str:
    return f"softmcc.values.{partition}"


def segments_tag(partition: Partition) -> str:
    return f"softmcc.segments.{partition}"


def logged_model_id(model: str | None) -> str | None:
    """A model is known by its id or, if MLflow 2 logged it, by its URI. None for the latter."""
    return None if model is None or ":" in model else model


def check_version(tags: Mapping[str, str], what: str) -> None:
    version = tags.get(FORMAT, str(VERSION))
    if version not in map(str, range(VERSION, NEWEST_VERSION + 1)):
        raise InputError(
            f"{what} is stored in format {version!r}, and this release reads up to format "
            f"{NEWEST_VERSION}. Upgrade softmcc-mlflow."
        )


def short_hash(*parts: object) -> str:
    """A name that is safe in a search filter or a URL, whatever text the parts hold."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Receipt:
    """What one evaluation wrote. It is the last thing to be written, and holds no row."""

    digest: str
    stored: bool
    positive: Any
    negative: Any
    # MLflow cannot delete a metric, so an overwrite can leave these behind with old values.
    undefined: list[str]
    model: str | None = None
    output_column: str | None = None
    # For the test partition: the validation evaluation whose threshold it used.
    follows: str | None = None

    def to_tag(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=str)

    @classmethod
    def from_tags(cls, tags: Mapping[str, str], partition: Partition) -> Receipt | None:
        try:
            return cls(**json.loads(tags[receipt_tag(partition)]))
        except (KeyError, TypeError, ValueError):
            return None


@dataclass(frozen=True)
class Statement:
    """A copy of an evaluation's metrics in a tag, where a user's later step cannot hide them."""

    # A hash of the evaluation, so that a tag left behind by an overwrite is ignored.
    of: str
    metrics: dict[str, float]
    # For the validation partition: a hash of the rows in any order, what each class is worth in
    # independent rows, and a hash of the groups.
    rows: str | None = None
    sizes: list[float] = field(default_factory=list)
    groups: str | None = None

    def to_tag(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @staticmethod
    def subject(receipt: Receipt, tags: Mapping[str, str]) -> str:
        return short_hash(receipt.digest, receipt.follows, tags.get(THRESHOLDS))

    @classmethod
    def from_tags(cls, tags: Mapping[str, str], partition: Partition) -> Statement | None:
        receipt = Receipt.from_tags(tags, partition)
        try:
            found = cls(**json.loads(tags[statement_tag(partition)]))
        except (KeyError, TypeError, ValueError):
            return None
        return found if receipt and found.of == cls.subject(receipt, tags) else None


@dataclass(frozen=True)
class SplitNote:
    """How a run's rows were chosen: "random", "time" or "cv".

    ``ratio`` is its validation rows for each training row; ``start`` and ``end`` are a window's.
    """

    scheme: str
    ratio: float
    start: str | None = None
    end: str | None = None

    def to_tag(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> SplitNote | None:
        try:
            return cls(**json.loads(tags[SPLIT]))
        except (KeyError, TypeError, ValueError):
            return None
