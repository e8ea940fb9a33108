"""Evidence that adds up over many calls, and stays valid however often it is looked at.

Each call gives each challenger a z-score on rows that are new to it. Their weighted sum feeds a
one-sided normal-mixture e-process (Robbins; see Choe and Ramdas, "Comparing Sequential
Forecasters"). Against a challenger that is no better, it ever reaches 1 / alpha with a chance of
alpha at most. Each name gets a part of alpha, and the parts of all names ever tried add up to 1.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from ..metrics import Mask, Sample

Keys = NDArray[np.uint64]
# The gain, in standard errors for one positive, to which the test is most alert: 0.3 in separation.
_SCALE = 0.25
_ODD = np.uint64(0x9E3779B97F4A7C15)
_SLOT_BITS = 20


class Term(NamedTuple):
    """``weight`` is the rarer class's rows; ``score`` and ``lead`` are already weighted."""

    score: float
    weight: float
    lead: float


@dataclass(frozen=True, eq=False)
class Look:
    """One call: the keys of its rows, and what each challenger that had enough new ones gained."""

    keys: Keys
    terms: Mapping[str, Term]

    def renamed(self, names: Mapping[str, str]) -> Look:
        return Look(self.keys, {names.get(name, name): own for name, own in self.terms.items()})


def total(name: str, looks: Sequence[Look]) -> Term:
    terms = [look.terms[name] for look in looks if name in look.terms]
    return Term(*map(math.fsum, zip(Term(0, 0, 0), *terms, strict=True)))


def e_values(looks: Sequence[Look]) -> dict[str, float]:
    """By name, each already multiplied by its part of alpha."""
    parts: dict[str, float] = {}
    for look in looks:
        new = [name for name in look.terms if name not in parts]
        left = 1 / (1 + 2 * len(parts)) - 1 / (1 + 2 * (len(parts) + len(new)))
        parts |= {name: left / len(new) for name in new}
    return {name: part * mixture(total(name, looks)) for name, part in parts.items()}


def mixture(term: Term) -> float:
    spread = 1 + _SCALE**2 * term.weight
    z = _SCALE * term.score / math.sqrt(spread)
    return math.exp(min(700.0, math.log(2 / math.sqrt(spread)) + z * z / 2 + float(log_ndtr(z))))


def is_new(keys: Keys, looks: Sequence[Look]) -> Mask:
    """Whether no earlier look had the row. A table of high bits spares most of the search."""
    shift, wanted = np.uint64(64 - _SLOT_BITS), np.zeros(1 << _SLOT_BITS, dtype=bool)
    wanted[keys >> shift] = True
    near = [look.keys[wanted[look.keys >> shift]] for look in looks]
    return ~np.isin(keys, np.concatenate([keys[:0], *near]))


def keys_of(incumbent: Sample, row_id: NDArray[Any] | None) -> Keys:
    """A row is known by its label and the incumbent's answer, and by its id if it has one.

    Without ids, answers that repeat cannot tell rows apart, and only the same rows in the same
    order are recognised.
    """
    import pandas as pd

    p = incumbent.p
    keys = (p.view(np.uint64) >> np.uint64(12)) * np.uint64(2) + incumbent.y  # less the last bits
    if row_id is not None:
        keys = keys * _ODD + pd.util.hash_array(row_id)
    elif min(len(np.unique(keys)) / len(p), (p.round(6) != p).mean()) < 0.9:
        batch = hashlib.sha256(keys.tobytes()).digest()[:8]
        keys = np.frombuffer(batch, np.uint64) + np.arange(len(p), dtype=np.uint64)
    return np.asarray(pd.util.hash_array(keys))
