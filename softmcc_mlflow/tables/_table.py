"""A file's cells, and its columns as numbers, names or features."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._errors import InputError, listing, unknown, warn
from ..metrics import Floats, Mask
from ._frames import FORMATS, MANY_LEVELS, Formats
from ._infer import (
    SAMPLE_SIZE,
    FormatHints,
    MixedColumn,
    infer,
    is_numeral,
    number_column,
    sample_of,
)
from .portable._cells import (
    BLANKS,
    Cells,
    Unreadable,
    distinct,
    floats,
    is_number,
    is_text,
    text_of,
    to_cells,
    trimmed,
)
from .portable._column import Column
from .portable._description import header_key

_PROBLEMS_SHOWN = 20


@dataclass(frozen=True)
class Dialect:
    """The user's options for what cannot always be detected from a file."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise unknown("decimal mark", self.decimal, (".", ","))
        for name in ("day_first", "header"):
            if not isinstance(getattr(self, name), (bool, type(None))):
                raise InputError(
                    f"{name} must be True, False or None, not {getattr(self, name)!r}."
                )


class TableProblems(InputError):
    """All that stands in the way of reading a table, and the options that would get past it."""

    def __init__(self, problems: Sequence[str], options: Sequence[str] = ()) -> None:
        super().__init__(problems, options)
        self.problems, self.options = list(problems), list(options)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"{len(self.problems)} things stand in the way:"]
        lines += [f"- {problem}" for problem in self.problems[:_PROBLEMS_SHOWN]]
        if (more := len(self.problems) - _PROBLEMS_SHOWN) > 0:
            lines.append(f"- and {more} more.")
        if self.options:
            lines.append(f"If that is what you mean, add: {shlex.join(self.options)}")
        return "\n".join(lines)


class ProblemList:
    """Gathers the errors of several steps, so that the user need not meet them one by one."""

    def __init__(self) -> None:
        self._problems, self._options = list[str](), list[str]()

    def add(self, error: InputError, *options: str) -> None:
        found = error if isinstance(error, TableProblems) else TableProblems([str(error)], options)
        self._problems += [problem for problem in found.problems if problem not in self._problems]
        self._options += found.options

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._problems:
            raise TableProblems(self._problems, self._options) from None


def name_matcher(*names: str | None) -> Callable[[str], bool]:
    """A predicate for whether a column has one of these names, in any case or spacing."""
    keys = {header_key(name) for name in names if name is not None}
    return lambda name: header_key(name) in keys


@dataclass(frozen=True)
class Table:
    """Cells are text, unless the format has types or Arrow converted them while reading.

    ``rows`` gives the file's row numbers, ``headers`` a name as pandas reads it where that differs,
    and ``index`` the columns that only number the rows.
    """

    name: str
    cells: dict[str, Cells]
    rows: Callable[[], NDArray[np.int64]]
    hints: FormatHints
    headers: Mapping[str, str | int]
    index: Collection[str]
    declared_text: Collection[str] = field(default=())
    is_typed: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())))

    def find(self, wanted: str) -> str | None:
        if wanted in self.cells:
            return wanted
        alike = list(filter(name_matcher(wanted), self.cells))
        if len(alike) > 1:
            raise InputError(
                f"{self.name} has several columns like {wanted!r}: {listing(map(repr, alike))}. "
                "Name one exactly."
            )
        return alike[0] if alike else None

    def column(self, wanted: str) -> str:
        if (found := self.find(wanted)) is not None:
            return found
        for name, cells in self.cells.items():
            top = to_cells(cells.slice(0, 100 * SAMPLE_SIZE))
            if (
                is_text(top)
                and pc.any(pc.equal(pc.utf8_lower(trimmed(top)), wanted.lower())).as_py()
            ):
                raise InputError(
                    f"{self.name} has no column {wanted!r}; that is a value of the column "
                    f"{name!r}. Name the column, and a positive label with --pos-label."
                )
        raise InputError(f"{self.name}: {unknown('column', wanted, list(self.cells))}")

    def take(self, kept: Mask) -> Table:
        """Some of the rows, which keep their numbers in the file."""
        cells = {name: cells.filter(pa.array(kept)) for name, cells in self.cells.items()}
        rows = self.rows
        return replace(self, cells=cells, rows=lambda: rows()[kept])

    def fault(self, column: str, index: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows()[index]}, column {column!r}: {problem}")

    def distinct(self, column: str) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's index into the column's distinct texts, which are in order of appearance."""
        codes, values = distinct(to_cells(self.cells[column]))
        places: dict[str, int] = {}
        texts = ((text_of(value) or "").strip(BLANKS) for value in values)
        merged = np.array([places.setdefault(text, len(places)) for text in texts], dtype=np.int32)
        return codes if len(places) == len(values) else merged[codes], list(places)

    def texts(self, column: str, *, blanks: bool = False) -> NDArray[Any]:
        """The cells as text, for names and ids."""
        codes, texts = self.distinct(column)
        if "" in texts and not blanks:
            raise self.fault(
                column, (codes == texts.index("")).argmax(), "it is blank. Fill it in."
            )
        return np.array(texts, dtype=object)[codes]

    def numbers(self, column: str) -> Floats:
        """The cells as numbers, with NaN where a value is missing."""
        cells = to_cells(self.cells[column])
        if is_number(cells):
            return floats(cells)
        texts = cells if is_text(cells) else cells.cast(pa.string())
        with self.locating_errors(column):
            described = number_column(column, texts, sample_of(texts), self.hints)
            values, invalid = described.parse(texts)
        if invalid:
            text = min(invalid, key=invalid.__getitem__)
            raise self.fault(column, invalid[text], f"{text!r} is not a number. Correct the cell.")
        return values

    def features(self, columns: Sequence[str], categorical: Collection[str] = ()) -> pd.DataFrame:
        """The columns as numbers, dates or text. They are removed from the table, to save memory.

        The frame's ``attrs`` say how they were written, for the description of its columns.
        """
        values, formats, problems = {}, {}, ProblemList()
        for name in columns:
            try:
                with self.locating_errors(name):
                    column, values[name] = self._feature(name, name in categorical)
            except InputError as error:
                problems.add(error)
                continue
            del self.cells[name]
            column, default = replace(column, header=self.headers.get(name)), Column("", "other")
            keys = ("header", "mark", "day_first", "last_year", "gaps")
            written = {k: v for k in keys if (v := getattr(column, k)) != getattr(default, k)}
            formats[name] = written | ({"kind": "text"} if column.kind == "category" else {})
        problems.raise_any()
        frame = pd.DataFrame(values, copy=False)
        frame.attrs[FORMATS] = Formats((name, how) for name, how in formats.items() if how)
        return frame

    def _feature(self, name: str, categorical: bool) -> tuple[Column, Any]:
        cells, hints = self.cells[name], self.hints
        if pa.types.is_dictionary(cells.type):
            return Column(name, "category"), cells.to_pandas()
        cells = to_cells(cells)
        if not is_text(cells) and categorical:
            cells = pa.chunked_array([pa.array(self.texts(name, blanks=True), pa.string())])
        found: tuple[Column, Any] | None = None
        if not is_text(cells):
            mark = None if self.is_typed else hints.decimal or hints.mark_of_file
            nullable = {pa.bool_(): pd.BooleanDtype()} if cells.null_count else {}
            values = cells.to_pandas(date_as_object=False, types_mapper=nullable.get)
            found = Column(name, "number", mark=mark if is_number(cells) else None), values
        elif not categorical and not self._stays_text(name, cells):
            found = infer(name, cells, hints)
        if found is None:
            texts = trimmed(cells)
            return Column(name, "category"), pc.if_else(
                pc.equal(texts, ""), None, texts
            ).to_pandas()
        column, values = found
        if values.dtype.kind == "f" and np.isinf(values).any():
            raise Unreadable(np.isinf(values).argmax(), "it is infinite. Cap or clear it.")
        if column.kind == "flag":
            values = pd.array(values, "boolean") if np.isnan(values).any() else values.astype(bool)
        return column, values

    def _stays_text(self, name: str, texts: Cells) -> bool:
        """A column declared as text stays so, unless it holds dates or many distinct fractions."""
        sample = set(sample_of(texts)) if name in self.declared_text else set()
        numerals = set(filter(is_numeral, sample))
        if numerals == sample and sum(not text.isdigit() for text in numerals) > MANY_LEVELS:
            warn(
                f"Column {name!r} is stored as text, but holds many different fractions, and is "
                "read as numbers. If they are codes, name it with --categorical.",
                "reading",
            )
            return False
        return bool(numerals) or (bool(sample) and not any(c.isdigit() for c in "".join(sample)))

    @contextmanager
    def locating_errors(self, column: str) -> Iterator[None]:
        try:
            yield
        except MixedColumn as error:
            fix = "Correct the cell or, if the column holds categories, name it with --categorical."
            problem = str(self.fault(column, error.row, f"{error} {fix}"))
            raise TableProblems([problem], ["--categorical", column]) from None
        except Unreadable as error:
            raise self.fault(column, error.row, str(error)) from None
