"""Weka's ARFF, in which OpenML publishes its tables."""

from __future__ import annotations

import csv
import re

from .._errors import InputError
from ._records import Record

_ATTRIBUTE = re.compile(r"@attribute\s+('[^']*'|\"[^\"]*\"|\S+)\s*(.*)", re.IGNORECASE)


def is_arff(head: bytes) -> bool:
    return re.match(rb"(?:[ \t]*(?:%[^\n]*)?\r?\n)*[ \t]*@relation\s", head, re.I) is not None


def arff_records(data: bytes, name: str) -> tuple[list[Record], set[str]]:
    """The header and the rows, and the columns that are declared as text."""
    names, texts, in_data = list[str](), set[str](), False
    records = [(0, names)]
    for row, line in enumerate(map(str.strip, data.decode().split("\n")), start=1):
        if not line or line.startswith("%"):
            continue
        if in_data and line.startswith("{"):
            raise InputError(f"{name}, row {row}: sparse ARFF is not read. Save it as CSV.")
        if in_data:
            quote = '"' if re.search(r'(^|,)\s*"', line) else "'"
            cells = next(
                csv.reader([line], quotechar=quote, escapechar="\\", skipinitialspace=True)
            )
            if len(cells) != len(names):
                raise InputError(
                    f"{name}, row {row}: it has {len(cells)} cell(s), and there are {len(names)} "
                    "attributes. Complete or remove the row."
                )
            records.append((row, ["" if cell.strip() == "?" else cell for cell in cells]))
        elif attribute := _ATTRIBUTE.match(line):
            names.append(attribute[1].strip("'\""))
            if attribute[2].lower().startswith(("{", "string")):
                texts.add(names[-1])
        else:
            in_data = line.lower().startswith("@data")
    return records, texts
