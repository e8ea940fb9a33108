"""A file's label column, and which of its two labels is positive."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..metrics import Mask
from ._numbers import MISSING, parse_number
from ._table import FALSE_WORDS, TRUE_WORDS, Table

_TRUTH = dict.fromkeys(TRUE_WORDS, 1.0) | dict.fromkeys(FALSE_WORDS, 0.0)


@dataclass(frozen=True)
class LabelColumn:
    mask: Mask
    positive: Any
    negative: Any
    why: str

    @property
    def values(self) -> NDArray[Any]:
        """The labels in one spelling each."""
        kind = None if type(self.positive) is type(self.negative) else object
        return np.array([self.negative, self.positive], dtype=kind)[self.mask.astype(np.intp)]

    def describe(self) -> str:
        return (
            f"Positive label: {self.positive!r} ({self.why}), in {self.mask.sum():,} of "
            f"{len(self.mask):,} rows."
        )


def _meaning(text: str) -> float | str:
    """Equal for all spellings of one label: 1, 1.0, TRUE and yes; Fraud and FRAUD."""
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    number = parse_number(folded, ".")
    return _TRUTH.get(folded, folded) if number is None else number


def _label(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    number = parse_number(text, ".")
    return text if number is None else int(number) if number.is_integer() else number


def read_label_column(
    table: Table, column: str, pos_label: str | None, *, rarer: bool
) -> LabelColumn:
    """``pos_label`` if given, else the rarer label.

    With ``rarer=False`` the file's probabilities already refer to one class, so 1, yes and TRUE
    are positive by convention, however common they are.
    """
    codes, texts = table.distinct(column)
    spellings: dict[float | str, list[int]] = {}
    for code, text in enumerate(texts):
        if text.lower() in MISSING - {"none", "-"}:
            raise table.fault(
                column,
                (codes == code).argmax(),
                "the label is missing. Fill it in or remove the row.",
            )
        spellings.setdefault(_meaning(text), []).append(code)
    counts = np.bincount(codes)
    size = {meaning: int(counts[own].sum()) for meaning, own in spellings.items()}
    shown = {m: _label(texts[max(own, key=lambda c: counts[c])]) for m, own in spellings.items()}
    if len(size) == 1:
        raise InputError(
            f"{table.name}, column {column!r}: every label is {texts[0]!r}. "
            "Both classes are needed."
        )
    common, rare, *strays = sorted(size, key=lambda meaning: -size[meaning])
    both = f"{shown[common]!r} and {shown[rare]!r}"
    if strays:
        code = min(spellings[stray][0] for stray in strays)
        problem = f"{texts[code]!r} is a third class, beside {both}. The labels must be binary."
        raise table.fault(column, (codes == code).argmax(), problem)
    conventional = set(size) in ({0, 1}, {-1, 1})
    positive: float | str
    if pos_label is not None:
        positive, why = _meaning(pos_label), "as asked"
        if positive not in size:
            raise InputError(
                f"--pos-label is {pos_label!r}, but the labels are {both}. Pass one of them."
            )
    elif conventional and (not rarer or size[common] == size[rare]):
        positive, why = 1.0, "by convention"
    elif size[common] == size[rare]:
        raise InputError(
            f"The labels {both} are equally common. Say which is positive with --pos-label."
        )
    else:
        positive, why = rare, "the rarer one"
    negative = common if positive == rare else rare
    return LabelColumn(np.isin(codes, spellings[positive]), shown[positive], shown[negative], why)
