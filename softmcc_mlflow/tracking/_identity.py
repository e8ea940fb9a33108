"""Which cell a run is: its setting, candidate and repeat."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._errors import InputError, check_count
from . import _format as fmt

if TYPE_CHECKING:
    from mlflow.entities import Run

_MAX_NAME = 250
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def check_name(kind: str, value: object) -> str:
    """A name as text. Any printable text will do; numbers are taken as they print."""
    text = str(value)
    if not isinstance(value, str) and not hasattr(value, "__float__"):
        raise InputError(f"{kind} must be text, not a {type(value).__name__}.")
    if not text.strip() or len(text) > _MAX_NAME or _CONTROL.search(text):
        raise InputError(
            f"{kind} {text[:60]!r} cannot be a name. Use 1 to {_MAX_NAME} printable characters."
        )
    return text


def whole_number(text: str, what: str) -> int:
    """A repeat or an order read back from a tag or a param."""
    if not re.fullmatch(r"\s*[0-9]+(\.0*)?\s*", text):
        raise InputError(f"{what} is {text!r}. Set it to a whole number of 0 or more.")
    return int(text.split(".")[0])


@dataclass(frozen=True)
class Identity:
    """What the caller says of a run; None leaves the choice to the run's tags and the defaults."""

    candidate: str | None = None
    repeat: int | None = None
    setting: str | None = None
    family: str | None = None
    order: int | None = None

    def tags(self) -> dict[str, str]:
        """The checked tags for what was given."""
        names = {fmt.CANDIDATE: self.candidate, fmt.SETTING: self.setting, fmt.FAMILY: self.family}
        numbers = {fmt.REPEAT: self.repeat, fmt.ORDER: self.order}
        return {
            tag: check_name(tag.split(".")[1], name)
            for tag, name in names.items()
            if name is not None
        } | {
            tag: str(check_count(tag.split(".")[1], number, 0))
            for tag, number in numbers.items()
            if number is not None
        }

    def tags_on(self, run: Run) -> dict[str, str]:
        """The argument, else the tag already on the run, else the default."""
        tags = {
            fmt.CANDIDATE: run.info.run_name or run.info.run_id,
            fmt.REPEAT: "0",
            fmt.SETTING: fmt.DEFAULT_SETTING,
        }
        tags |= {k: v for k, v in run.data.tags.items() if k in (*tags, fmt.FAMILY, fmt.ORDER)}
        tags |= self.tags()
        for tag in (fmt.REPEAT, fmt.ORDER):
            if tag in tags:
                tags[tag] = str(whole_number(tags[tag], f"Tag {tag} of run {run.info.run_id}"))
        return tags
