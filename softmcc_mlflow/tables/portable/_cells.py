"""A pandas or Arrow column as Arrow values of a few types. A "gap" is a missing value."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Cells = Any  # pyarrow.ChunkedArray
BLANKS = " \t\r\n\u00a0\u2007\u202f\u200b\u3000\ufeff"
# pandas.read_csv reads these words as gaps, even in a column of text.
PANDAS_GAPS = frozenset(
    {"", "#N/A", "#N/A N/A", "#NA", "-1.#IND", "-1.#QNAN", "-NaN", "-nan", "1.#IND", "1.#QNAN"}
    | {"<NA>", "N/A", "NA", "NULL", "NaN", "None", "n/a", "nan", "null"}
)
# Among numbers or dates these words are gaps too, in any letter case.
GAPS = frozenset({text.lower() for text in PANDAS_GAPS} | {"nat", "?", "-", ".", "\\n"})
_UNIFORM = ("string", "floating", "integer", "mixed-integer-float", "boolean", "empty")
_WHOLE = re.compile(r"[+-]?[0-9]{1,40}(\.0*)?")
_FRACTION = re.compile(
    r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,3})?|[+-]?inf(inity)?", re.I | re.ASCII
)
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.Z+-]{0,40}")
_NO_BREAK = dict.fromkeys((0xA0, 0x2007, 0x202F), " ")
_LONGEST_NORMALIZED = 2000


class Unreadable(ValueError):
    """A cell cannot be read. ``row`` is its position in the column."""

    def __init__(self, row: Any, problem: str) -> None:
        super().__init__(problem)
        self.row = int(row)


def to_cells(column: Any, *, for_numbers: bool = False) -> Cells:
    """Convert to numbers, booleans, timestamps, dates, durations, times or text (for a mixture)."""
    cells = column if isinstance(column, pa.ChunkedArray) else _of_series(column, for_numbers)
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_decimal(kind):  # going through text rounds as a file's reader does
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_null(kind) or str(kind) == "string_view":
        return cells.cast(pa.string())
    if kind == pa.float16():
        return pa.chunked_array([pa.array(cells.to_numpy().astype(np.float32), from_pandas=True)])
    is_exotic = pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)
    if is_exotic or "binary" in str(kind) or pa.types.is_interval(kind):
        return _as_texts(cells.to_pylist(), for_numbers)
    return cells


def _of_series(column: pd.Series, for_numbers: bool) -> Cells:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        levels = to_cells(pd.Series(kind.categories), for_numbers=for_numbers)
        return levels.take(pa.array(codes, mask=codes < 0))
    if isinstance(kind, pd.SparseDtype):
        column = column.sparse.to_dense()
    elif isinstance(kind, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    mixed = column.dtype == object and pd.api.types.infer_dtype(column) not in _UNIFORM
    if not mixed and not isinstance(kind, pd.IntervalDtype):
        with suppress(pa.ArrowException, OverflowError):
            cells = pa.array(column, from_pandas=True)
            return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    return _as_texts(column.tolist(), for_numbers)


def _as_texts(values: list[Any], for_numbers: bool) -> Cells:
    def spell(value: Any) -> str | None:
        text = text_of(value)
        if for_numbers and isinstance(value, (bool, np.bool_)):
            return str(int(value))
        # With an exponent, 1.234 cannot pass for a thousand where the decimal mark is a comma.
        is_fraction = (
            text and not isinstance(value, str) and text.replace(".", "").lstrip("-").isdigit()
        )
        return f"{text}e0" if for_numbers and is_fraction else text

    return pa.chunked_array([pa.array(map(spell, values), pa.large_string(), size=len(values))])


def text_of(value: Any) -> str | None:
    """A value as a file would spell it, or None for a gap."""
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, pd.Period):
        value = value.to_timestamp()
    return value.isoformat() if isinstance(value, (datetime.date, datetime.time)) else str(value)


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def is_number(cells: Cells) -> bool:
    kind = cells.type
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or kind == pa.bool_())


def trimmed(texts: Cells) -> Cells:
    return pc.utf8_trim(texts, BLANKS)


def spellings(words: Collection[str]) -> list[str]:
    """The words in their usual letter cases, so that Arrow need not fold the case of every cell."""
    return sorted(
        {form for word in words for form in (word, word.upper(), word.title())} | PANDAS_GAPS
    )


def mask_gaps(texts: Cells, words: Collection[str]) -> Cells:
    """Trim the texts, and turn the usual spellings of these words into nulls."""
    texts = trimmed(texts)
    is_gap = pc.is_in(texts, pa.array(spellings(words), texts.type))
    return pc.if_else(is_gap, None, texts) if pc.any(is_gap).as_py() else texts


def distinct(cells: Cells) -> tuple[NDArray[np.int32], list[Any]]:
    """Factorize: each row's code, and the distinct values in order of appearance."""
    if not len(cells):
        return np.zeros(0, np.int32), []
    coded = pc.dictionary_encode(cells, null_encoding="encode")
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    return codes, coded.chunks[-1].dictionary.to_pylist()


def floats(cells: Cells) -> NDArray[np.float64]:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)


def try_cast(texts: Cells, kind: Any) -> Cells | None:
    """Arrow's strict cast, or None if it fails. Failing is slow, so a few cells are tried first."""
    try:
        texts.slice(0, 200).cast(kind)
        return texts.cast(kind)
    except pa.ArrowException:
        return None


def level_key(value: Any) -> str | None:
    """A key for a category's value that does not depend on its type; None for a missing value.

    The same cell reaches a model as "04303", 4303 or 4303.0, depending on who read the file and on
    the other rows of its batch. All of those have one key.
    """
    text = (text_of(value) or "").strip(BLANKS)
    if text in PANDAS_GAPS:
        return None
    if text.lower() in ("true", "false"):
        return text.title()
    if _WHOLE.fullmatch(text):
        return str(int(text.partition(".")[0]))
    if _FRACTION.fullmatch(text):
        number = float(text)
        return str(int(number)) if number.is_integer() else f"{number:.14g}"
    if _TIMESTAMP.fullmatch(text):
        with suppress(ValueError, OverflowError):
            timestamp = pd.to_datetime(text, utc=True).tz_localize(None)
            return str(timestamp).removesuffix(" 00:00:00")
    return normalized("NFC", text).translate(_NO_BREAK)


def normalized(form: Literal["NFC", "NFKC"], text: str) -> str:
    """A very long text stays as it is, since ordering a run of accents takes quadratic time."""
    return text if len(text) > _LONGEST_NORMALIZED else unicodedata.normalize(form, text)
