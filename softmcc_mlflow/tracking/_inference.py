"""The stored record of how a model's probabilities were obtained, on a run or a version."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import count, takewhile
from typing import Any, Literal

from . import _format as fmt


@dataclass(frozen=True)
class ScoreCalibration:
    """``sigmoid(slope * x + intercept)``, where x is ``(score - centre) / scale``.

    With ``compressed``, x is the inverse hyperbolic sine of that, which suits heavy tails.
    """

    slope: float
    intercept: float
    centre: float = 0.0
    scale: float = 1.0
    compressed: bool = False


@dataclass(frozen=True)
class InferenceSpec:
    """How a model is given its input, and how its output becomes a probability.

    It holds the names of columns, but no feature's value. docs/stored-format.md describes each
    field. Without an ``output_kind`` nothing was established, as in the runs of release 0.2.0.
    """

    adapter: str | None = None
    output_kind: str | None = None
    output_column: str | None = None
    inverted: bool = False
    calibration: ScoreCalibration | None = None
    params: dict[str, Any] = field(default_factory=dict)
    columns: list[Any] | None = None
    ordered: bool = False
    text_columns: list[Any] | None = None
    category_columns: list[Any] = field(default_factory=list)
    coded_columns: list[Any] = field(default_factory=list)
    # Why the run's model must not be promoted on these scores.
    obstacle: Literal["unverified", "other_answers", "random"] | None = None

    @property
    def format(self) -> int:
        """2 if a reader that ignores this record would ship other answers than were scored."""
        if self.obstacle is not None:
            return 1 if self.obstacle == "unverified" else 2
        changes_input = self.params or self.ordered or self.category_columns
        is_plain = self.output_kind in (None, "probability") and not self.inverted
        return 1 if is_plain and not changes_input else 2

    @classmethod
    def of_run(cls, tags: Mapping[str, str]) -> InferenceSpec | None:
        receipt = fmt.Receipt.from_tags(tags, "validation")
        return None if receipt is None else cls.from_tags(tags, receipt.digest[:16])

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> InferenceSpec:
        """Unknown keys are ignored: a release that adds a needed one raises the format number."""
        known = {key: fields[key] for key in cls.__dataclass_fields__ if key in fields}
        if known.get("calibration"):
            known["calibration"] = ScoreCalibration(**known["calibration"])
        return cls(**known)

    def to_tags(self, digest: str | None = None) -> dict[str, str]:
        """JSON, in as many tags as a wide table's column names take.

        ``digest`` names a run's predictions, so that the record is ignored after an overwrite.
        """
        # Without spaces, a store that trims a tag's value cannot change a page's ends.
        text = json.dumps(asdict(self) | {"of": digest}, separators=(",", ":"))
        text = text.replace(" ", "\\u0020")
        starts = range(0, len(text), fmt.LONGEST_TAG)
        return {_page(n): text[at : at + fmt.LONGEST_TAG] for n, at in enumerate(starts)}

    @classmethod
    def from_tags(cls, tags: Mapping[str, str], digest: str | None = None) -> InferenceSpec | None:
        text = "".join(tags[key] for key in takewhile(tags.__contains__, map(_page, count())))
        if not tags.get(fmt.INFERENCE):
            return None
        fields, _ = json.JSONDecoder().raw_decode(text)  # a longer record may have left pages
        return cls.from_dict(fields) if fields.get("of") == digest else None


def _page(number: int) -> str:
    return f"{fmt.INFERENCE}.{number}" if number else fmt.INFERENCE
