"""A model's output, in whatever container, read as the positive class's probability.

Floats within [0, 1] are probabilities, even if all are 0.0 or 1.0. Integers, booleans and text are
labels. Anything else is read only if its source, or the user, says what kind of output it is.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, listing, unknown
from ..metrics import PROBABILITY_ROUNDING, Floats, is_one_vs_rest, plain, read_probabilities
from ..tracking import InferenceSpec
from ._calibration import calibrated

OUTPUT_KINDS = (
    "probability",
    "log_probability",
    "logit",
    "confidence",
    "margin",
    "anomaly",
    "label",
)
SCORES = ("margin", "anomaly")  # the kinds that need a calibration
_INVERTED = "inverted_"
_PROBABILITY_NAME = re.compile(r"(?i)(output_)?prob(a|as|s|ability|abilities)?")
_CLASS_PREFIX = re.compile(r"(?i)^(label|class|p|prob|proba|probability)[_ ]")
_CLASS_NUMBERS = {"0": 0, "-1": 0, "false": 0, "negative": 0, "1": 1, "true": 1, "positive": 1}
_SUM_ROUNDING = 0.011

# Spells an option and its value as the caller of the moment would pass them.
OptionSyntax = Callable[[str, str], str]


def parse_output_kind(text: Any) -> tuple[str, bool]:
    """The kind, and whether the output describes the negative class."""
    if not isinstance(text, str) or text.removeprefix(_INVERTED) not in OUTPUT_KINDS:
        raise unknown("output_kind", text, [*OUTPUT_KINDS, *(_INVERTED + k for k in OUTPUT_KINDS)])
    return text.removeprefix(_INVERTED), text.startswith(_INVERTED)


def output_kind_text(kind: str, inverted: bool) -> str:
    return _INVERTED + kind if inverted else kind


@dataclass(frozen=True)
class Output:
    """``values`` are shaped (n,) or (n, 2). One column counts as column 1 of two.

    ``index`` is the positive class's column. ``is_named`` says that the model told which class
    each column is for; otherwise that is assumed. ``labels`` are any that came beside the values.
    """

    values: NDArray[Any]
    index: int
    is_named: bool
    column: str | None = None
    labels: NDArray[Any] | None = None


@dataclass(frozen=True)
class OutputReader:
    positive: Any
    negative: Any
    syntax: OptionSyntax
    subject: str = "The model"

    def parse(self, answer: Any, column: str | None, index: int | None) -> Output:
        """``index`` is the positive class's column, if the adapter knows it."""
        fields = _fields(answer)
        if fields is None:
            return self._of_array(_array(answer), index)
        labels = [values for values in fields.values() if _are_labels(values)]
        named = next((name for name in fields if column is not None and str(name) == column), None)
        numbers = {name: values for name, values in fields.items() if not _are_labels(values)}
        if named is None and len(numbers) == 2 and all(v.ndim == 1 for v in numbers.values()):
            pair = np.column_stack(list(numbers.values()))
            if list(numbers) == [0, 1] and {self.positive, self.negative} != {0, 1}:
                return self._of_array(pair, index)
            sides = [self._is_positive(name) for name in numbers]
            if set(sides) == {True, False}:
                return Output(pair, sides.index(True), all(map(self._is_a_label, numbers)))
        if named is None:
            likely = [name for name in numbers if _PROBABILITY_NAME.fullmatch(str(name))]
            choices = likely or list(numbers or fields)
            if len(choices) != 1:
                raise InputError(
                    f"The model returns the columns {listing(map(repr, fields))}. Name the one "
                    "with the positive class's probability, as in "
                    f"{self.syntax('predictions', 'COLUMN')}."
                )
            named = choices[0]
        inner = self.parse(fields[named], None, index)
        if len(fields) == 1:
            return inner
        beside = labels[0] if len(labels) == 1 and named in numbers else None
        return replace(inner, column=str(named), labels=beside)

    def evident_kind(self, output: Output) -> str | None:
        """The kind, if the values can be read in only one way."""
        if _are_labels(output.values):
            return "label"
        values = _numbers(output.values)
        if values.min() >= -PROBABILITY_ROUNDING and values.max() <= 1 + PROBABILITY_ROUNDING:
            if values.ndim == 1:
                return "confidence" if self._is_confidence(values, output.labels) else "probability"
            if np.abs(values.sum(axis=1) - 1).max() <= _SUM_ROUNDING:
                return "probability"
        if values.ndim == 1 or values.max() > PROBABILITY_ROUNDING:
            return None
        return "log_probability" if np.abs(np.exp(values).sum(axis=1) - 1).max() < 1e-3 else None

    def unclear(self, output: Output) -> InputError:
        values = _numbers(output.values)
        what = f"numbers from {values.min():.3g} to {values.max():.3g}, outside [0, 1]"
        if values.min() >= 0 and values.max() <= 1:
            what = "two columns that do not add up to 1"
        return InputError(
            f"{self.subject} gives {what}, which are not probabilities. If they are logits, "
            f"pass {self.syntax('output_kind', 'logit')}; if they are other scores that rise "
            f"with the positive class, {self.syntax('output_kind', 'margin')}."
        )

    def hard_labels(self) -> InputError:
        return InputError(
            f"{self.subject} gives hard labels only, and SoftMCC scores probabilities. Have it "
            "return floats, as predict_proba does. To score the labels all the same, pass "
            f"{self.syntax('output_kind', 'label')}."
        )

    def scores(self, output: Output, inverted: bool) -> Floats:
        """One number for each row that rises with the positive class."""
        values = _numbers(output.values)
        if (bad := ~np.isfinite(values)).any():
            raise InputError(f"The model's score is infinite at row {np.argwhere(bad)[0, 0]}.")
        rising = values if values.ndim == 1 else values[:, 1] - values[:, 0]
        return rising if output.index != inverted else -rising

    def probabilities(self, output: Output, spec: InferenceSpec) -> Floats:
        from scipy.special import expit

        kind, index = spec.output_kind, int(output.index != spec.inverted)
        if kind == "logit":
            return np.asarray(expit(self.scores(output, spec.inverted)))
        if kind in SCORES:
            assert spec.calibration is not None
            return calibrated(spec.calibration, self.scores(output, spec.inverted))
        if kind == "label":
            return np.asarray(self._flagged(output.values) != spec.inverted, dtype=float)
        values = _numbers(output.values)
        if kind == "confidence":
            if output.labels is None:
                raise InputError("The model gives no column of labels beside its confidence.")
            values, index = (
                np.where(self._flagged(output.labels), values, 1 - values),
                1 - spec.inverted,
            )
        values = np.exp(values) if kind == "log_probability" else values
        try:
            p = read_probabilities(values, index, 1 - index)
        except InputError:
            raise self.unclear(output) from None
        return 1 - p if values.ndim == 1 and not index else p

    def _of_array(self, values: NDArray[Any], index: int | None) -> Output:
        is_of_many = values.ndim == 2 and values.shape[1] > 2 and self._is_one_vs_rest
        if is_of_many and index is not None and np.allclose(values.sum(axis=1), 1, atol=1e-3):
            return Output(values[:, index], 1, True)
        if values.ndim == 0 or values.shape[1:] not in ((), (2,)):
            raise InputError(
                f"The model's output has the shape {values.shape}. SoftMCC scores binary "
                "classifiers, which give one or two numbers for each row."
            )
        if index is not None:
            return Output(values, index, True)
        # Two unnamed columns are in sorted order of the labels, as in scikit-learn.
        return Output(values, int(values.ndim == 1 or not self.positive_sorts_first), False)

    @property
    def _is_one_vs_rest(self) -> bool:
        return is_one_vs_rest(self.positive, self.negative)

    @property
    def positive_sorts_first(self) -> bool:
        if self._is_one_vs_rest:  # no model was trained on our name for the rest
            return False
        try:
            return bool(self.positive < self.negative)
        except TypeError:
            return str(self.positive) < str(self.negative)

    def _is_a_label(self, name: Any) -> bool:
        ours = (str(self.positive).casefold(), str(self.negative).casefold())
        return name in (self.positive, self.negative) or _class_name(name) in ours

    def _is_positive(self, name: Any) -> bool | None:
        """For a label as the model spells it, such as "fraud", "LABEL_1" or "p_0"."""
        if name in (self.positive, self.negative):
            return bool(name == self.positive)
        if self._is_a_label(name):
            return _class_name(name) == str(self.positive).casefold()
        if (number := _CLASS_NUMBERS.get(_class_name(name))) is None:
            return None
        return bool(number) != ((self.positive, self.negative) in ((0, 1), (-1, 1)))

    def _flagged(self, labels: NDArray[Any]) -> NDArray[np.bool_]:
        codes, names = pd.factorize(labels.ravel(), use_na_sentinel=False)
        sides = [self._is_positive(plain(name)) for name in names]
        if None in sides:
            stray = sides.index(None)
            row = (codes == stray).argmax()
            raise InputError(
                f"{self.subject} gives {plain(names[stray])!r} at row {row}, "
                f"but the labels are {self.negative!r} and {self.positive!r}. Predict in the "
                "targets' own labels."
            )
        return np.asarray(np.array(sides, dtype=bool)[codes])

    def _is_confidence(self, values: Floats, labels: NDArray[Any] | None) -> bool:
        """Whether each value is the probability of the label beside it, as a text pipeline's is."""
        if labels is None or values.min() < 0.5 - PROBABILITY_ROUNDING:
            return False
        flagged = self._flagged(labels)
        if flagged.all() or not flagged.any():
            return not flagged.any()
        # Labels that a threshold above 0.5 cut from the values leave the two groups apart.
        return bool(values[~flagged].max() >= values[flagged].min())


def _class_name(name: Any) -> str:
    return _CLASS_PREFIX.sub("", str(name)).casefold()


def _fields(answer: Any) -> dict[Any, NDArray[Any]] | None:
    """The named parts of a frame, a dict or a list of records; None for a plain array."""
    if hasattr(answer, "to_pandas") and hasattr(answer, "columns"):
        answer = answer.to_pandas()
    if isinstance(answer, pd.Series):
        answer = answer.to_numpy()
    if isinstance(answer, (list, np.ndarray)) and np.ndim(answer[:1]) and len(answer):
        first = answer[0]
        if isinstance(first, list) and first and isinstance(first[0], Mapping):
            # A text pipeline lists every label with its score, the likeliest first.
            answer = [{entry["label"]: entry["score"] for entry in row} for row in answer]
        if isinstance(answer[0], Mapping):
            answer = pd.DataFrame(list(answer))
    if isinstance(answer, (Mapping, pd.DataFrame)):
        return {name: _array(values) for name, values in answer.items()}
    return None


def _array(values: Any) -> NDArray[Any]:
    array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    if array.dtype.kind == "O" and array.ndim == 1 and len(array) and np.ndim(array[0]) == 1:
        array = np.array(array.tolist())  # a column that holds a pair in each row
    return array[:, 0] if array.shape[1:] == (1,) else array


def _are_labels(values: NDArray[Any]) -> bool:
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    return kind in ("integer", "boolean", "string", "bytes")


def _numbers(values: NDArray[Any]) -> Floats:
    try:
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        numbers = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The model gives {plain(values.flat[0])!r}, not a number.") from None
    if (missing := np.isnan(numbers)).any():
        raise InputError(
            f"The model's output is NaN at row {np.argwhere(missing)[0, 0]}. Fill in the gaps "
            "in that row, or use a model that allows them."
        )
    return numbers
