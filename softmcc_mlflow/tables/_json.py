"""JSON Lines, and the ways in which a whole table is written as one JSON value."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from ._records import Record, cell_text
from ._source import check_columns, check_size


def is_json(head: bytes) -> bool:
    return re.match(rb"\s*(\{|\[\s*[{\r\n])", head) is not None


def json_records(data: bytes, name: str) -> Iterator[Record]:
    """The keys come first, as a header."""
    objects = _objects(data.decode(), name)
    keys: dict[str, None] = {}
    for number, value in objects:
        if not isinstance(value, dict):
            raise InputError(f"{name}, row {number}: not a JSON object. Write one object a row.")
        keys |= dict.fromkeys(value)
    check_columns(len(keys), name)
    check_size(len(keys) * len(objects), name)
    yield 0, list(map(str, keys))
    for number, value in objects:
        yield number, [cell_text(value.get(key)) for key in keys]


def _objects(text: str, name: str) -> list[tuple[int, Any]]:
    lines = [
        (row, line) for row, line in enumerate(re.split(r"\r\n?|\n", text), start=1) if line.strip()
    ]
    row = 0
    try:
        if len(lines) == 1 or not re.fullmatch(r"\s*\{.*\}\s*", lines[0][1]):
            return list(enumerate(_rows(json.loads(text)), start=1))
        objects = []
        for row, line in lines:
            objects.append((row, json.loads(line)))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}, row {row or getattr(error, 'lineno', 1)}: this is not valid JSON "
            f"({getattr(error, 'msg', error)}). Write one object on each line."
        ) from None
    return objects


def _rows(value: Any) -> list[Any]:
    """The rows of an array; of pandas' split and column layouts; or of an array in a wrapper."""
    if not isinstance(value, dict):
        return list(value)
    parts = list(value.values())
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(cell_text, value["columns"]))
        return [
            dict(zip(names, row, strict=True)) if isinstance(row, list) else row
            for row in value["data"]
        ]
    if parts and all(isinstance(part, dict) for part in parts):
        if all(map(str.isdigit, value)) and not all(map(str.isdigit, parts[0])):
            return parts
        if len(parts) > 1:
            index = dict.fromkeys(key for part in parts for key in part)
            return [{name: part.get(key) for name, part in value.items()} for key in index]
    tables = [
        part for part in parts if isinstance(part, list) and part and isinstance(part[0], dict)
    ]
    if len(tables) == 1:
        return tables[0]
    if len(parts) == 1 and isinstance(parts[0], dict):
        return _rows(parts[0])
    if parts and all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    return [value]
