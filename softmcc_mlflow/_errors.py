"""The roots of every error and warning, and helpers for their wording."""

from __future__ import annotations

import difflib
import re
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Literal, get_args

_NOT_THE_USERS = re.compile(
    r"(softmcc_(mlflow|evaluator|optuna|columns_\w+)|mlflow|optuna|sklearn|joblib|contextlib"
    r"|functools)(\.|$)"
)
WarningKind = Literal[
    "reading", "columns", "leak", "splits", "candidate", "runs", "calibration", "floor", "drift"
]
WARNING_KINDS: tuple[WarningKind, ...] = get_args(WarningKind)
_USER_INFO = re.compile(r"(?<=://)(?!/)[^\s]*@")
_SECRET_OPTION = re.compile(r"(?i)([?&;][\w.-]*(?:password|pwd|token|secret|key|sig)\w*=)[^&;\s]+")
# Dialects differ on backslashes, but all read a character reference as that character.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~$#!@\r\n]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|^[-+=]")


class SoftMCCError(Exception):
    """Base class of every error that this package raises.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> try:
    ...     sm.rank("no such experiment")
    ... except sm.SoftMCCError as error:
    ...     print(error)
    There is no experiment 'no such experiment' at ...
    """


class InputError(SoftMCCError, ValueError):
    """An argument, a file or a set of runs cannot be used as it is.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> try:
    ...     sm.score([0, 1], [0.2, 7.0])
    ... except sm.InputError as error:
    ...     print(error)
    y_prob is 7 at row 1, outside [0, 1]. Give probabilities, not logits, margins or percentages.
    """


class SoftMCCWarning(UserWarning):
    """The result stands, but something about it deserves a look.

    Its text ends with its kind, such as ``[drift]``, by which :func:`mute` switches it off.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sm.SoftMCCWarning)  # in a job that must not go on
    ...     scores = sm.score([0, 1], [0.2, 0.7])
    """


# Saved models call this with a message alone, which is about the rows that they are given.
def warn(message: str, kind: WarningKind = "drift") -> None:
    """The warning points at the nearest line that is the user's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _NOT_THE_USERS.match(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{message} [{kind}]", SoftMCCWarning, stacklevel=level)


def mute(*kinds: str) -> None:
    """Switch off the warnings of these kinds, and no others.

    It adds a filter of Python's own, so ``warnings.catch_warnings()`` confines it to a block.

    Parameters
    ----------
    *kinds : str
        "reading", "columns", "leak", "splits", "candidate", "runs", "calibration", "floor" or
        "drift". A warning's text ends with its kind. "leak:amount" mutes only those that name the
        column "amount".

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     sm.mute("drift", "reading")
    """
    parts = [str(kind).partition(":") for kind in kinds]
    for kind, _, _ in parts:
        if kind not in WARNING_KINDS:
            raise unknown("kind of warning", kind, WARNING_KINDS)
    for kind, _, column in parts:
        naming = f".*{re.escape(repr(column))}" if column else ""
        warnings.filterwarnings("ignore", rf"(?s){naming}.* \[{kind}\]$", SoftMCCWarning)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """Join items for a message, and count those past the limit."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def redact(text: str) -> str:
    """Text with the credentials taken out of any URI in it."""
    return _SECRET_OPTION.sub(r"\1***", _USER_INFO.sub("", text))


def first_line(error: BaseException | str) -> str:
    """Of an error or a warning from someone else's code, with its type."""
    return f"{type(error).__name__}: {redact(str(error)).strip().partition(chr(10))[0][:500]}"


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
