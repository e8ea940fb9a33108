"""A file's label column, and which of its two labels is positive."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, listing, warn
from ..metrics import Floats, Mask, is_one_vs_rest, rest_label
from ._table import ProblemList, Table
from .portable._cells import GAPS, normalized
from .portable._numbers import parse_number

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class LabelColumn:
    mask: Mask
    positive: Any
    negative: Any
    why: str

    @property
    def values(self) -> NDArray[Any]:
        """The labels, with one spelling for each class."""
        kind = None if type(self.positive) is type(self.negative) else object
        return np.array([self.negative, self.positive], dtype=kind)[self.mask.astype(np.intp)]

    def describe(self) -> str:
        return (
            f"Positive label: {self.positive!r} ({self.why}), in {self.mask.sum():,} of "
            f"{len(self.mask):,} rows."
        )


def _folded(text: str) -> str:
    return " ".join(normalized("NFKC", text).casefold().split())


def _meanings(texts: list[str]) -> Callable[[str], float | str]:
    """A function that maps all spellings of a label to one value: 1, 1.0, TRUE and yes, say.

    Beside N, an F does not mean "false" but a class of its own, such as fraud.
    """
    present, truth = set(map(_folded, texts[:100])), dict(_WORDS)
    if present.isdisjoint("tf"):
        truth |= {"y": 1.0, "n": 0.0}
    if present.isdisjoint({"y", "n", "yes", "no"}):
        truth |= {"t": 1.0, "f": 0.0}

    def meaning(text: str) -> float | str:
        number = parse_number(folded := _folded(text), ".")
        return truth.get(folded, folded) if number is None else number

    return meaning


def _label(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    number = parse_number(text, ".")
    return text if number is None else int(number) if number.is_integer() else number


def _is_blank(text: str) -> bool:
    return text.lower() in GAPS - {"none", "-"}


def _unlabelled(table: Table, column: str) -> Mask:
    codes, texts = table.distinct(column)
    return np.array(list(map(_is_blank, texts)))[codes]


def _missing_labels(table: Table, column: str, blank: Mask, fix: str) -> InputError:
    count = f", as in {blank.sum():,} rows in all" if blank.sum() > 1 else ""
    return table.fault(column, blank.argmax(), f"the label is missing{count}. {fix}")


def labelled_rows(
    table: Table,
    target: str,
    pos_label: str | None,
    *,
    rarer: bool,
    one_vs_rest: bool,
    skip_unlabelled: bool,
) -> tuple[Table, LabelColumn]:
    """The rows to use and their labels, for a command that has the last two options."""
    column, problems = table.column(target), ProblemList()
    if (blank := _unlabelled(table, column)).all():
        raise InputError(f"{table.name}, column {column!r}: no row has a label. Check the column.")
    if blank.any() and skip_unlabelled:
        warn(f"{table.name}: {blank.sum():,} row(s) have no label, and are left out.", "reading")
    elif blank.any():
        fix = "Fill it in, or leave such rows out with --skip-unlabelled."
        problems.add(_missing_labels(table, column, blank, fix), "--skip-unlabelled")
    table = table.take(~blank) if blank.any() else table
    try:
        labels = read_label_column(table, column, pos_label, rarer=rarer, one_vs_rest=one_vs_rest)
    except _SeveralClasses as error:
        options = ["--pos-label", error.rarest] * (pos_label is None) + ["--one-vs-rest"]
        fix = f"To set one class against all others, add {shlex.join(options)}."
        problems.add(InputError(f"{error} {fix}"), *options[: len(options) - one_vs_rest])
    except InputError as error:
        problems.add(error)
    problems.raise_any()
    return table, labels


class _SeveralClasses(InputError):
    rarest: str


def read_label_column(
    table: Table,
    column: str,
    pos_label: str | None,
    *,
    rarer: bool,
    asked_by: str = "--pos-label",
    one_vs_rest: bool = False,
) -> LabelColumn:
    """Read binary labels. The positive one is ``pos_label`` if given, else the rarer one.

    With ``rarer=False`` the file's probabilities already refer to one class, so 1, yes and TRUE are
    positive by convention, however common they are.
    """
    codes, texts = table.distinct(column)
    meaning_of = _meanings(texts)
    spellings: dict[float | str, list[int]] = {}
    for code, text in enumerate(texts):
        if _is_blank(text):
            blank = _unlabelled(table, column)
            raise _missing_labels(table, column, blank, "Fill it in, or remove such rows.")
        spellings.setdefault(meaning_of(text), []).append(code)
    # Counting in pieces keeps bincount from copying all the codes into a wider type.
    pieces = np.array_split(codes, 1 + len(codes) // 2**18)
    counts = np.sum([np.bincount(piece, minlength=len(texts)) for piece in pieces], axis=0)
    size = {meaning: int(counts[group].sum()) for meaning, group in spellings.items()}
    shown = {m: _label(texts[max(group, key=counts.item)]) for m, group in spellings.items()}
    if len(size) == 1:
        raise InputError(
            f"{table.name}, column {column!r}: every label is {texts[0]!r}. "
            "Both classes are needed."
        )
    common, rare, *invalid = sorted(size, key=lambda meaning: -size[meaning])
    both = f"{shown[common]!r} and {shown[rare]!r}"
    if invalid and not (one_vs_rest and pos_label is not None):
        code = min(spellings[stray][0] for stray in invalid)
        sizes = listing(f"{shown[m]!r} in {size[m]:,}" for m in (common, rare, *invalid))
        problem = f"{texts[code]!r} is a third class, and the labels must be binary ({sizes} rows)."
        error = _SeveralClasses(str(table.fault(column, (codes == code).argmax(), problem)))
        error.rarest = str(shown[invalid[-1]])
        raise error
    conventional = set(size) in ({0, 1}, {-1, 1})
    positive: float | str
    if pos_label is not None:
        positive, why = meaning_of(pos_label), "as asked"
        if positive not in size:
            raise InputError(
                f"{asked_by} is {pos_label!r}, but the labels in {column!r} are "
                f"{listing(map(repr, shown.values())) if invalid else both}. Use one of those, or "
                "check the column."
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
    mask = np.logical_or.reduce([codes == code for code in spellings[positive]])
    if one_vs_rest:
        return LabelColumn(mask, str(shown[positive]), rest_label(shown[positive]), why)
    return LabelColumn(mask, shown[positive], shown[negative], why)


def read_outcomes(table: Table, column: str, positive: Any, negative: Any) -> Floats:
    """1 or 0 for a fitted model's two labels, and NaN for a blank. One class alone is no error."""
    codes, texts = table.distinct(column)
    meaning_of = _meanings([str(positive), str(negative), *texts])
    known = {meaning_of(str(negative)): 0.0, meaning_of(str(positive)): 1.0}
    if is_one_vs_rest(positive, negative):
        known = {meaning_of(text): 0.0 for text in texts if not _is_blank(text)} | known
    for code, text in enumerate(texts):
        if meaning_of(text) not in known and text.lower() not in GAPS:
            problem = (
                f"{text!r} is neither of the model's labels, {positive!r} and {negative!r}. "
                "Correct it, or clear it if the label is not known yet."
            )
            raise table.fault(column, (codes == code).argmax(), problem)
    return np.array([known.get(meaning_of(text), np.nan) for text in texts])[codes]
