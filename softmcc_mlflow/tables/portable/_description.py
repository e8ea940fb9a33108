"""The description of a table's columns, which turns any frame into a model's input."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import Unreadable, normalized
from ._column import Column, as_numbers, drift_warning
from ._restore import restored

Warn = Callable[[str], None]
# pandas gives these names to a frame's index when it saves or resets it.
INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|index|level_0|")
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_WIDE = 100


class Unfit(ValueError):
    """A model cannot read these rows. ``row`` counts from 0."""

    def __init__(self, problem: str, column: Any = None, row: int | None = None) -> None:
        super().__init__(problem if row is None else f"Column {column!r}, row {row}: {problem}")
        self.problem, self.column, self.row = problem, column, row


def header_key(name: Any) -> str:
    """A column's name without regard to letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\ufeff-]+", "", normalized("NFKC", str(name)).casefold())


def find_columns(wanted: Iterable[Any], present: Iterable[Any]) -> dict[Any, Any]:
    """Map each wanted name to the same name, or else to the only similar one, among ``present``."""
    names, alike = list(wanted), dict[str, list[Any]]()
    available = list(present)
    exact = set(names) & set(available)
    for name in available:
        if name not in exact:
            alike.setdefault(header_key(name), []).append(name)
    found = {name: [name] if name in exact else alike.get(header_key(name), []) for name in names}
    return {name: matches[0] for name, matches in found.items() if len(matches) == 1}


@dataclass(frozen=True)
class Description:
    columns: tuple[Column, ...]

    def to_json(self) -> str:
        keys = [field.name for field in dataclasses.fields(Column)]
        return json.dumps([{key: getattr(column, key) for key in keys} for column in self.columns])

    @classmethod
    def from_json(cls, text: str) -> Description:
        listed: list[dict[str, Any]] = [
            {key: tuple(item) if isinstance(item, list) else item for key, item in fields.items()}
            for fields in json.loads(text)
        ]
        return cls(tuple(Column(**fields) for fields in listed))

    def numbers(self, X: Any, warn: Warn | None = None) -> pd.DataFrame:
        """The encoder's input by position: dates as seconds, categories as codes, prose as text."""
        frame = self.frame_of(X)
        found = self.locate(frame.columns)
        self.require(found)
        read = (as_numbers(values) for _, _, values in self.read(frame, found, warn))
        # A copy joins the columns into one block, which saves a wide table more than it costs.
        return pd.DataFrame(dict(enumerate(read)), copy=len(self.columns) > _WIDE)

    def as_fitted(self, X: Any, warn: Warn | None = None) -> pd.DataFrame:
        """The columns that are present, in their training types, for a model with no encoder."""
        frame, found = self.frame_of(X), {}
        for column, given, values in self.read(frame, self.locate(frame.columns), warn):
            if column.kind == "other" and warn and pd.api.types.infer_dtype(given) == "string":
                warn(
                    f"Column {column.name!r} has only text, but the model was fitted on other "
                    "objects, and may not know these values. Give it as in training."
                )
            series = given if column.kind == "other" else restored(column, given, values)
            found[column.name] = series.reset_index(drop=True)
        return pd.DataFrame(found)

    def row_keys(self, X: Any) -> NDArray[np.uint64]:
        """A hash of each row, by which a model recognises its training rows without keeping them.

        It does not depend on row order or file format. Numbers count to single precision.
        """
        frame = self.frame_of(X)
        found = self.locate(frame.columns)
        readable = (column for column in self.columns if column.kind != "other")
        hashed = Description(tuple(c for c in readable if not INDEX_NAME.fullmatch(str(c.name))))
        hashed.require(found)
        keys = np.zeros(len(frame), dtype=np.uint64)
        for _, _, values in hashed.read(frame, found, None):
            if values.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    values = np.where(np.isnan(values), np.inf, values + 0.0).astype(np.float32)
            keys = keys * _HASH_MULTIPLIER + pd.util.hash_array(values)
        return keys

    def frame_of(self, X: Any) -> pd.DataFrame:
        """Convert to a frame. An array, or a frame with no names, is matched by position."""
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
        available = list(present)
        found = find_columns((column.name for column in self.columns), available)
        headers = set(available)
        return {c.name: c.header for c in self.columns if c.header in headers} | found

    def require(self, found: Iterable[Any]) -> None:
        available = set(found)
        if lacking := [
            repr(column.name) for column in self.columns if column.name not in available
        ]:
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
            if warn is not None and (words := drift_warning(column, given, values)):
                warn(words)
            yield column, given, values
