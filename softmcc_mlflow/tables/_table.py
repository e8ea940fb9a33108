"""A table as it was read, and its columns as numbers, text or features."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import InputError, listing, unknown
from ..metrics import Floats
from ._dates import looks_like_date, parse_dates
from ._numbers import MISSING, Ambiguous, decimal_mark, parse_number

TRUE_WORDS, FALSE_WORDS = ("true", "yes", "y", "t"), ("false", "no", "n", "f")
_SAMPLED = 2000
# A column this full of numbers or dates is one, and the rest of its cells are mistakes.
_MOSTLY = 0.8


def header_key(name: str) -> str:
    """A column's name without regard to letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Dialect:
    """What a file cannot always say for itself."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Table:
    """Cells are trimmed text, or typed if the format was; ``rows`` are the file's row numbers."""

    name: str
    cells: pd.DataFrame
    rows: NDArray[np.int64]
    dialect: Dialect
    semicolons: bool = False

    def find(self, wanted: str) -> str | None:
        if wanted in self.cells.columns:
            return wanted
        alike = [str(name) for name in self.cells.columns if header_key(name) == header_key(wanted)]
        if len(alike) > 1:
            raise InputError(
                f"{self.name} has several columns like {wanted!r}: {listing(map(repr, alike))}. "
                "Name one exactly."
            )
        return alike[0] if alike else None

    def column(self, wanted: str) -> str:
        found = self.find(wanted)
        if found is None:
            raise InputError(f"{self.name}: {unknown('column', wanted, list(self.cells.columns))}")
        return found

    def fault(self, column: str, index: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows[index]}, column {column!r}: {problem}")

    def distinct(self, column: str) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's index into the column's distinct texts, which are in order of appearance."""
        codes, values = pd.factorize(self.cells[column], use_na_sentinel=False)
        return codes, [_as_text(value) for value in values]

    def texts(self, column: str) -> NDArray[Any]:
        """Names and ids, as typed. None may be blank."""
        codes, texts = self.distinct(column)
        if "" in texts:
            raise self.fault(
                column, (codes == texts.index("")).argmax(), "it is blank. Fill it in."
            )
        return np.array(texts, dtype=object)[codes]

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing."""
        return self._numbers(column, "Correct the cell.")

    def _numbers(self, column: str, fix: str) -> Floats:
        cells = self.cells[column]
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
        mark = self._mark(column)
        if mark == ".":
            with suppress(pa.ArrowException):
                return np.asarray(pa.array(cells, pa.string()).cast(pa.float64()))

        def parse(texts: list[str]) -> list[float | None]:
            # Where nothing points to decimal commas, a lone point is a decimal point.
            lone = mark or (None if self.semicolons else ".")
            return [parse_number(text, mark if "," in text else lone) for text in texts]

        ask = "Say which is the decimal mark with --decimal."
        return np.asarray(self._parsed(column, parse, "number", fix, ask), dtype=float)

    def _mark(self, column: str) -> str | None:
        own = self.cells[column].head(_SAMPLED).dropna()
        return self.dialect.decimal or decimal_mark(map(str, own)) or self._mark_of_file

    @cached_property
    def _mark_of_file(self) -> str | None:
        top = self.cells.head(max(20, _SAMPLED // len(self.cells.columns))).to_numpy().ravel()
        return decimal_mark(cell for cell in top if isinstance(cell, str))

    def _parsed(
        self, column: str, parse: Callable[[list[str]], Any], kind: str, fix: str, ask: str
    ) -> pd.Series:
        """Parse each distinct text once. One that is neither missing nor readable is an error."""
        codes, texts = self.distinct(column)
        present = [index for index, text in enumerate(texts) if text.lower() not in MISSING]
        try:
            values = pd.Series(parse([texts[index] for index in present])).set_axis(present)
        except Ambiguous as error:
            first = (codes == texts.index(error.args[0])).argmax()
            raise self.fault(
                column, first, f"{error.args[0]!r} can be read two ways. {ask}"
            ) from None
        if values.isna().any():
            code = values.index[values.isna().argmax()]
            raise self.fault(
                column, (codes == code).argmax(), f"{texts[code]!r} is not a {kind}. {fix}"
            )
        return values.reindex(codes).reset_index(drop=True)

    def features(self, columns: Sequence[str], categorical: Collection[str] = ()) -> pd.DataFrame:
        """The columns as numbers, dates or text, whichever their cells are."""
        return pd.DataFrame({name: self._feature(name, name in categorical) for name in columns})

    def _feature(self, column: str, categorical: bool) -> Any:
        cells = self.cells[column]
        if not categorical and pd.api.types.is_datetime64_any_dtype(cells):
            return cells
        fix = "Correct the cell, or name the column with --categorical or --drop."
        if not categorical and (
            pd.api.types.is_numeric_dtype(cells) or self._mostly(column, _is_number)
        ):
            values = self._numbers(column, fix)
            if np.isinf(values).any():
                raise self.fault(
                    column, np.isinf(values).argmax(), "it is infinite. Cap or clear it."
                )
            return values
        if not categorical and self._mostly(column, looks_like_date):
            ask = "Say which with --day-first or --month-first."
            order = self.dialect.day_first
            return self._parsed(column, lambda texts: parse_dates(texts, order), "date", fix, ask)
        codes, texts = self.distinct(column)
        words = [None if text.lower() in MISSING else text for text in texts]
        if not categorical and {w.lower() for w in words if w} <= {"true", "false"}:
            return np.array([np.nan if w is None else w.lower() == "true" for w in words], float)[
                codes
            ]
        return pd.Series(np.array(words, dtype=object)[codes], dtype="string")

    def _mostly(self, column: str, test: Callable[[str], bool]) -> bool:
        cells = self.cells[column].dropna()
        cells = cells[~cells.str.lower().isin(MISSING)]
        sample = cells.iloc[:: max(1, len(cells) // _SAMPLED)]
        return len(sample) > 0 and bool(np.mean([test(text) for text in sample]) >= _MOSTLY)


def _is_number(text: str) -> bool:
    return parse_number(text, ".") is not None


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
