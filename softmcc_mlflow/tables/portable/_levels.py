"""A category's value, whatever type it arrives in.

The same cell reaches a model as "04303", 4303 or 4303.0, depending on who read the file and on
the other rows of its batch. All of those have one key.
"""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from typing import Any

import pandas as pd

from ._cells import BLANKS, PANDAS_GAPS, text_of

_WHOLE = re.compile(r"[+-]?[0-9]{1,40}(\.0*)?")
_FRACTION = re.compile(
    r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?|[+-]?inf(inity)?", re.I
)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.Z+-]*")
_NO_BREAK = dict.fromkeys((0xA0, 0x2007, 0x202F), " ")


def level_key(value: Any) -> str | None:
    """None for a gap, and for a word that pandas reads as one."""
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
    if _MOMENT.fullmatch(text):
        with suppress(ValueError):
            moment = pd.to_datetime(text, utc=True).tz_localize(None)
            return str(moment).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", text).translate(_NO_BREAK)
