"""The description of a table's columns, which turns any frame into a model's input."""

from __future__ import annotations

import dataclasses
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import Unreadable
from ._column import Column, as_numbers
from ._drift import drift
from ._restore import restored

Warn = Callable[[str], None]


class Unfit(ValueError):
    """Rows that a model cannot read. ``row`` counts from 0."""

    def __init__(self, problem: str, column: Any = None, row: int | None = None) -> None:
        super().__init__(problem if row is None else f"Column {column!r}, row {row}: {problem}")
        self.problem, self.column, self.row = problem, column, row


def header_key(name: Any) -> str:
    """A column's name without regard to letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\ufeff-]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def find_columns(wanted: Iterable[Any], present: Iterable[Any]) -> dict[Any, Any]:
    """The present name for each wanted one that has it: the same, or the only one like it."""
    names, alike = list(wanted), dict[str, list[Any]]()
    held = list(present)
    exact = set(names) & set(held)
    for name in held:
        if name not in exact:
            alike.setdefault(header_key(name), []).append(name)
    found = {name: [name] if name in exact else alike.get(header_key(name), []) for name in names}
    return {name: own[0] for name, own in found.items() if len(own) == 1}


@dataclass(frozen=True)
class Description:
    columns: tuple[Column, ...]

    def to_json(self) -> str:
        return json.dumps([dataclasses.asdict(column) for column in self.columns])

    @classmethod
    def from_json(cls, text: str) -> Description:
        listed: list[dict[str, Any]] = [
            {key: tuple(own) if isinstance(own, list) else own for key, own in fields.items()}
            for fields in json.loads(text)
        ]
        return cls(tuple(Column(**fields) for fields in listed))

    def numbers(self, X: Any, warn: Warn | None = None) -> pd.DataFrame:
        """For an encoder: dates as seconds, categories as codes and prose as text, by position."""
        frame = self.frame_of(X)
        found = self.locate(frame.columns)
        self.require(found)
        read = (as_numbers(values) for _, _, values in self.read(frame, found, warn))
        return pd.DataFrame(dict(enumerate(read)), copy=False)

    def as_fitted(self, X: Any, warn: Warn | None = None) -> pd.DataFrame:
        """For a candidate that reads the table itself: those of its columns that are there."""
        frame, found = self.frame_of(X), {}
        for column, given, values in self.read(frame, self.locate(frame.columns), warn):
            if column.kind == "other" and warn and pd.api.types.infer_dtype(given) == "string":
                warn(
                    f"Column {column.name!r} has only text, but the model was fitted on other "
                    "objects, and may not know these values. Give it as in training."
                )
            own = given if column.kind == "other" else restored(column, given, values)
            found[column.name] = own.reset_index(drop=True)
        return pd.DataFrame(found)

    def frame_of(self, X: Any) -> pd.DataFrame:
        """An array, or a frame with no names, is taken by position."""
        frame = X.to_pandas() if hasattr(X, "to_pandas") else X
        if isinstance(X, dict) and all(np.ndim(value) == 0 for value in X.values()):
            frame = [X]
        frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame(frame)
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise Unfit(f"The data has two columns named {twice!r}. Keep one.")
        names = [column.name for column in self.columns]
        unnamed = list(frame.columns) == list(range(len(names))) and set(names) != set(frame)
        return frame.set_axis(names, axis=1) if unnamed else frame

    def locate(self, present: Iterable[Any]) -> dict[Any, Any]:
        held = list(present)
        found = find_columns((column.name for column in self.columns), held)
        return {c.name: c.header for c in self.columns if c.header in held} | found

    def require(self, found: Iterable[Any]) -> None:
        held = set(found)
        if lacking := [repr(column.name) for column in self.columns if column.name not in held]:
            more = f" and {len(lacking) - 8} more" if len(lacking) > 8 else ""
            raise Unfit(
                f"The data lacks {', '.join(lacking[:8])}{more}, which the model was fitted on. "
                "Add it, with blanks where a value is not known."
            )

    def read(
        self, frame: pd.DataFrame, found: dict[Any, Any], warn: Warn | None
    ) -> Iterator[tuple[Column, pd.Series, NDArray[Any]]]:
        for column in self.columns:
            if column.name not in found:
                continue
            given = frame[found[column.name]]
            try:
                values = np.empty(0) if column.kind == "other" else column.read(given)
            except Unreadable as error:
                raise Unfit(str(error), found[column.name], error.row) from None
            if warn is not None and (words := drift(column, values)):
                warn(words)
            yield column, given, values
