"""The roots of every error and warning, and helpers for their wording."""

from __future__ import annotations

import difflib
import re
import sys
import warnings
from collections.abc import Collection, Iterable

_NOT_THE_USERS = re.compile(
    r"(softmcc_(mlflow|evaluator|optuna|columns_\w+)|mlflow|optuna|contextlib|functools)(\.|$)"
)
# Dialects differ on backslashes, but all read a character reference as that character.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~$#!@\r\n]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|^[-+=]")


class SoftMCCError(Exception):
    """Base class of every error that this package raises."""


class InputError(SoftMCCError, ValueError):
    """An argument, a file or a set of runs cannot be used as it is."""


class SoftMCCWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def warn(message: str) -> None:
    """The warning points at the nearest line that is the user's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _NOT_THE_USERS.match(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SoftMCCWarning, stacklevel=level)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Join items for a message, and count those past the limit."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def unknown(kind: str, given: object, known: Collection[object]) -> InputError:
    """The error for a name outside a known set, with the nearest match."""
    near = difflib.get_close_matches(str(given), [str(name) for name in known], n=1)
    hint = f" Did you mean {near[0]!r}?" if near and near[0] != str(given) else ""
    choices = f" Choose from: {listing(map(repr, known), 20)}." if known else " There is none."
    return InputError(f"Unknown {kind} {given!r}.{hint}{choices}")


def check_count(name: str, value: object, least: int) -> int:
    """Return an option that must be a whole number."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value.__index__())


def markdown_text(text: str) -> str:
    """A user's text, so that Markdown shows it as it is."""
    return _MARKUP.sub(lambda match: f"&#{ord(match.group())};", text)
