"""A registered version, and the tags in which this package describes it."""

from __future__ import annotations

import dataclasses
import json
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

from .. import tracking
from ..checks import Audit
from ..gate import Verdict, stored_fields
from ..metrics import SELECTORS
from ..operating_point import Forecast, OperatingPoint, ThresholdRule, forecast_from
from ..tracking import fmt

THRESHOLD = "softmcc.threshold"
_POS_LABEL, _NEG_LABEL = "softmcc.pos_label", "softmcc.neg_label"
_OUTPUT_COLUMN = "softmcc.output_column"
_SELECTOR, _SCORES, _EVIDENCE = "softmcc.selector", "softmcc.scores", "softmcc.evidence"
_DECIDE, _FORECAST = "softmcc.decide", "softmcc.forecast"
_RUNS, _RUNS_IN_A_TAG = "softmcc.runs", 70
# The run with the model's held-out predictions, which need not be the one that logged the model.
_EVALUATED_IN = "softmcc.evaluated_in"
# Each of these is followed by an alias, since all aliases of a version share its tags.
PREDECESSOR, ROLLED_BACK = "softmcc.predecessor.", "softmcc.rolled_back."
_OUTCOME = "softmcc.outcome."
_HOLD, _APPROVAL = "softmcc.hold.", "softmcc.approval."
OF_AN_ALIAS = (PREDECESSOR, f"{_EVIDENCE}.", _OUTCOME, _HOLD, _APPROVAL)
# Two versions of one model that agree in these tags are interchangeable.
_IDENTIFYING = (
    fmt.CANDIDATE,
    fmt.SETTING,
    THRESHOLD,
    _POS_LABEL,
    _NEG_LABEL,
    _OUTPUT_COLUMN,
    _RUNS,
    _DECIDE,
    fmt.INFERENCE,
)


class RunReference(NamedTuple):
    """Enough to find one of a version's runs, and to see whether it was overwritten since."""

    repeat: int | None
    run_id: str
    digest: str | None

    @classmethod
    def to(cls, cell: tracking.CandidateRun) -> RunReference:
        return cls(cell.repeat, cell.run_id, cell.receipt.digest[:16] if cell.receipt else None)


@dataclass(frozen=True)
class Version:
    """A version that someone registered by hand has none of this package's tags."""

    model_name: str
    number: int
    source: str
    model_id: str | None
    run_id: str | None
    created: int
    description: str | None
    tags: Mapping[str, str]

    @property
    def uri(self) -> str:
        return f"models:/{self.model_name}/{self.number}"

    @property
    def model(self) -> str | None:
        """The id or URI of its model, from its tag, else from its source, if either says."""
        if self.tags.get(fmt.MODEL):
            return self.tags[fmt.MODEL]
        source = self.source.rstrip("/")
        if found := re.fullmatch(r"models:/(m-[\w-]+)|.*/(m-[0-9a-f]{32})/artifacts", source):
            return found[1] or found[2]
        if found := re.fullmatch(r"(?:runs:/(\w+)|.*/([0-9a-f]{32})/artifacts)/(.+)", source):
            return f"runs:/{found[1] or found[2]}/{found[3]}"
        return self.model_id

    @property
    def model_names(self) -> frozenset[str]:
        """The names under which a run may refer to its model."""
        return frozenset(filter(None, [self.model, self.uri]))

    @property
    def evaluated_in(self) -> str | None:
        return self.tags.get(_EVALUATED_IN) or self.run_id

    @property
    def runs(self) -> list[RunReference]:
        """Its candidate's repeats. Of a version registered by hand, only its run is known."""
        keys = takewhile(self.tags.__contains__, map(_runs_key, count()))
        listed = [RunReference(*entry) for key in keys for entry in self._json(key)]
        return listed or ([RunReference(None, self.run_id, None)] if self.run_id else [])

    @property
    def candidate(self) -> str | None:
        return self.tags.get(fmt.CANDIDATE)

    @property
    def is_final(self) -> bool:
        return fmt.FINAL_OF in self.tags

    @property
    def threshold(self) -> float | None:
        return float(self.tags[THRESHOLD]) if THRESHOLD in self.tags else None

    @property
    def rule(self) -> ThresholdRule | None:
        return ThresholdRule.parse(self.tags[_DECIDE]) if _DECIDE in self.tags else None

    @property
    def forecast(self) -> Forecast | None:
        return forecast_from(self._json(_FORECAST))

    @property
    def labels(self) -> tuple[Any, Any]:
        """The positive one, then the negative."""
        return self._json(_POS_LABEL), self._json(_NEG_LABEL)

    @property
    def inference(self) -> tracking.InferenceSpec:
        stored = tracking.InferenceSpec.from_tags(self.tags)
        return stored or tracking.InferenceSpec(output_column=self.tags.get(_OUTPUT_COLUMN))

    @property
    def audit(self) -> Audit:
        return tracking.audit_of(self.tags)

    @property
    def scores(self) -> dict[str, float]:
        return self._json(_SCORES) or {}

    def evidence(self, alias: str) -> dict[str, Any]:
        """The verdict that gave it this alias, else the one that it was registered on."""
        return self._json(f"{_EVIDENCE}.{alias}") or self._json(_EVIDENCE) or {}

    def selector(self, alias: str) -> str:
        return str(self.evidence(alias).get("selector", self.tags[_SELECTOR]))

    def predecessor(self, alias: str) -> int | None:
        number: int | None = self._json(PREDECESSOR + alias)
        return number

    def outcome(self, alias: str) -> str | None:
        """How it came by the alias; None if no promotion gave it that alias."""
        if PREDECESSOR + alias not in self.tags:
            return None
        return self.tags.get(_OUTCOME + alias, "promoted")

    def hold(self, alias: str) -> dict[str, Any]:
        """The ``reason`` for which it was held from the alias, and that decision's ``run_id``."""
        return self._json(_HOLD + alias) or {}

    def approval(self, alias: str) -> dict[str, Any]:
        """Who approved it for the alias (``by``), when, and the ``reason``; empty if nobody did."""
        return self._json(_APPROVAL + alias) or {}

    def approval_tags(self, alias: str, waiting: str, by: str, reason: str) -> dict[str, str]:
        """What the waiting alias recorded passes to the alias itself."""
        evidence = {_EVIDENCE: fitted_into_a_tag(self.evidence(waiting))}
        approval = {"by": by, "time": int(time.time() * 1000), "reason": reason}
        tags = alias_tags(evidence, alias, str(self.outcome(waiting)), self.predecessor(waiting))
        return tags | {_APPROVAL + alias: fitted_into_a_tag(approval)}

    def is_like(self, tags: Mapping[str, str], also: Sequence[str] = ()) -> bool:
        """Whether it holds the model of these tags and decides as they say, or has no threshold."""
        same = all(self.tags.get(key) == tags.get(key) for key in (*_IDENTIFYING, *also))
        return tags[fmt.MODEL] in self.model_names and (same or self.threshold is None)

    def model_tags(self, alias: str) -> dict[str, str]:
        """The tags for another version of the same model, with this alias's evidence."""
        tags = {
            key: value
            for key, value in self.tags.items()
            if key.startswith("softmcc.") and not key.startswith((*OF_AN_ALIAS, ROLLED_BACK))
        }
        return tags | {_EVIDENCE: fitted_into_a_tag(self.evidence(alias))}

    def _json(self, tag: str) -> Any:
        return json.loads(self.tags.get(tag, "null"))


def _runs_key(page: int) -> str:
    return f"{_RUNS}.{page}" if page else _RUNS


def model_tags(
    grid: tracking.Grid,
    cell: tracking.CandidateRun,
    run: tracking.CandidateRun,
    model: str,
    verdict: Verdict,
    inference: tracking.InferenceSpec,
) -> dict[str, str]:
    """Where a model is from. ``run`` evaluated it: ``cell``, or that candidate's final fit."""
    receipt, column = run.receipt, grid.candidates.index(cell.candidate)
    tags = {
        fmt.FORMAT: str(inference.format),
        fmt.CANDIDATE: cell.candidate,
        fmt.SETTING: cell.setting,
        fmt.REPEAT: str(cell.repeat),
        fmt.MODEL: model,
        _EVALUATED_IN: run.run_id,
        _POS_LABEL: json.dumps(receipt.positive if receipt else 1),
        _NEG_LABEL: json.dumps(receipt.negative if receipt else 0),
        _SELECTOR: verdict.selector,
        _SCORES: json.dumps({key: grid.values(key)[:, column].mean() for key in SELECTORS}),
        _EVIDENCE: fitted_into_a_tag(stored_fields(verdict)),
    } | _runs_tags(grid.runs_of(cell.candidate))
    tags |= {key: cell.tags[key] for key in (fmt.FIT_HASH, fmt.ESTIMATOR_HASH) if key in cell.tags}
    if run.is_final:
        tags[fmt.FINAL_OF] = cell.final_key
    if inference.output_column:
        tags[_OUTPUT_COLUMN] = inference.output_column
    return tags if inference.output_kind is None else tags | inference.to_tags()


def _runs_tags(cells: Sequence[tracking.CandidateRun]) -> dict[str, str]:
    references = list(map(RunReference.to, cells))
    return {
        _runs_key(page): json.dumps(references[start : start + _RUNS_IN_A_TAG])
        for page, start in enumerate(range(0, len(cells), _RUNS_IN_A_TAG))
    }


def point_tags(point: OperatingPoint) -> dict[str, str]:
    return {
        THRESHOLD: repr(point.threshold),
        _FORECAST: json.dumps(point.forecast and dataclasses.asdict(point.forecast)),
    } | ({_DECIDE: str(point.rule)} if point.rule else {})


def alias_tags(
    tags: Mapping[str, str], alias: str, outcome: str, predecessor: int | None
) -> dict[str, str]:
    """How the version with these model tags came by the alias."""
    return {
        f"{_EVIDENCE}.{alias}": tags[_EVIDENCE],
        PREDECESSOR + alias: json.dumps(predecessor),
        _OUTCOME + alias: outcome,
    }


def hold_tags(alias: str, reason: str, run_id: str | None) -> dict[str, str]:
    return {_HOLD + alias: fitted_into_a_tag({"run_id": run_id, "reason": reason})}


def fitted_into_a_tag(record: Mapping[str, Any]) -> str:
    """As JSON, with as much of its ``reason`` as a tag has room for."""
    reason = record.get("reason", "")
    text = json.dumps(record, ensure_ascii=False)
    while len(text) > fmt.LONGEST_TAG and reason:
        reason = reason[: len(reason) * 9 // 10]
        text = json.dumps({**record, "reason": f"{reason}…"}, ensure_ascii=False)
    return text
