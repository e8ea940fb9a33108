"""Evidence that adds up over many calls, and stays valid however often it is looked at.

Each call gives each challenger a z-score on rows that are new to it. Their weighted sum feeds a
one-sided normal-mixture e-process (Robbins; see Choe and Ramdas, "Comparing Sequential
Forecasters"). Against a challenger that is no better, it ever reaches 1 / alpha with a chance of
alpha at most. Each name gets a part of alpha, and the parts of all names ever tried add up to 1.
"""

from __future__ import annotations

import base64
import hashlib
import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from ..metrics import Mask, Sample

Keys = NDArray[np.uint64]
# The gain, in standard errors for one positive, to which the test is most alert: 0.3 in separation.
_SCALE = 0.25
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FILTER_BITS = 20


class Term(NamedTuple):
    """``weight`` counts the rarer class's rows; ``score`` and ``lead`` are already weighted."""

    score: float
    weight: float
    lead: float


@dataclass(frozen=True, eq=False)
class InterimAnalysis:
    """One call: the keys of its rows, and a term for each challenger that had enough new rows."""

    keys: Keys
    terms: Mapping[str, Term]

    def renamed(self, names: Mapping[str, str]) -> InterimAnalysis:
        terms = {names.get(name, name): term for name, term in self.terms.items()}
        return InterimAnalysis(self.keys, terms)

    def to_text(self) -> str:
        keys = base64.b64encode(self.keys.astype("<u8").tobytes()).decode()
        return json.dumps({"terms": self.terms, "keys": keys})

    @classmethod
    def from_text(cls, text: str) -> InterimAnalysis:
        stored = json.loads(text)
        keys = np.frombuffer(base64.b64decode(stored["keys"]), "<u8")
        return cls(keys, {name: Term(*term) for name, term in stored["terms"].items()})


@dataclass(frozen=True)
class History:
    """What a policy that accumulates evidence must know beyond this call's scores."""

    # One key for each row of this call.
    keys: Keys
    # The earlier calls against the same incumbent, oldest first.
    earlier: Sequence[InterimAnalysis]
    # Challengers that were already compared on these rows, and so gain no evidence from them.
    already_compared: Collection[str] = ()
    # By challenger, the name under which its evidence is kept, where that is not its own.
    stored_names: Mapping[str, str] = field(default_factory=dict)


def total(name: str, analyses: Sequence[InterimAnalysis]) -> Term:
    terms = [analysis.terms[name] for analysis in analyses if name in analysis.terms]
    return Term(*map(math.fsum, zip(Term(0, 0, 0), *terms, strict=True)))


def e_values(analyses: Sequence[InterimAnalysis]) -> dict[str, float]:
    """Each name's evidence, already multiplied by its part of alpha."""
    parts: dict[str, float] = {}
    for analysis in analyses:
        new = [name for name in analysis.terms if name not in parts]
        unspent = 1 / (1 + 2 * len(parts)) - 1 / (1 + 2 * (len(parts) + len(new)))
        parts |= {name: unspent / len(new) for name in new}
    return {name: part * mixture(total(name, analyses)) for name, part in parts.items()}


def mixture(term: Term) -> float:
    spread = 1 + _SCALE**2 * term.weight
    z = _SCALE * term.score / math.sqrt(spread)
    return math.exp(min(700.0, math.log(2 / math.sqrt(spread)) + z * z / 2 + float(log_ndtr(z))))


def is_new(keys: Keys, analyses: Sequence[InterimAnalysis]) -> Mask:
    """Which rows no earlier call had. A filter on the keys' high bits spares most of the search."""
    shift, present = np.uint64(64 - _FILTER_BITS), np.zeros(1 << _FILTER_BITS, dtype=bool)
    present[keys >> shift] = True
    possible = [analysis.keys[present[analysis.keys >> shift]] for analysis in analyses]
    return ~np.isin(keys, np.concatenate([keys[:0], *possible]))


def keys_of(incumbent: Sample, row_id: NDArray[Any] | None) -> Keys:
    """A row is known by its label and the incumbent's answer, and by its id if it has one.

    Without ids, answers that repeat cannot tell rows apart, and only the same rows in the same
    order are recognised.
    """
    import pandas as pd

    p = incumbent.p
    # The last 12 bits are dropped, since they can differ from one machine to the next.
    keys = (p.view(np.uint64) >> np.uint64(12)) * np.uint64(2) + incumbent.y
    if row_id is not None:
        keys = keys * _HASH_MULTIPLIER + pd.util.hash_array(row_id)
    elif min(len(np.unique(keys)) / len(p), (p.round(6) != p).mean()) < 0.9:
        batch = hashlib.sha256(keys.tobytes()).digest()[:8]
        keys = np.frombuffer(batch, np.uint64) + np.arange(len(p), dtype=np.uint64)
    return np.asarray(pd.util.hash_array(keys))
