"""The gate under the policy "sequential": tonight's rows, added to the evidence so far."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..metrics import SELECTOR_NAMES, SEPARATION, Mask, Sample, effective_size
from ._contender import Contender, scored
from ._evidence import ALLOWANCE
from ._floors import check_floors, shortfall
from ._guard import CALIBRATE, guarded_order
from ._hearing import Hearing
from ._judge import why_behind
from ._lead import ROUNDING
from ._looks import Keys, Look, Term, e_values, is_new, total
from ._rules import GateConfig
from ._verdict import Verdict, with_look

FEWEST = 10  # independent rows of each class, below which a z-score is not to be trusted
_MOST_Z = 8.0


def judge_sequentially(
    incumbent: Contender,
    challengers: Sequence[Contender],
    rules: GateConfig,
    keys: Keys,
    earlier: Sequence[Look],
    spent: Collection[str] = (),
    recipes: Mapping[str, str] | None = None,
) -> Verdict:
    """Each contender has one set of rows, whose keys these are. To the ``spent``, none is new.

    Evidence is kept under a challenger's recipe, where ``recipes`` gives one, else under its name.
    """
    check_floors(challengers, rules.floors)
    filed = {own.name: (recipes or {}).get(own.name, own.name) for own in challengers}
    earlier = [look.renamed({key: name for name, key in filed.items()}) for look in earlier]
    terms, new_to = {}, dict[tuple[int, ...], Mask]()
    for own in challengers:
        had = tuple(at for at, look in enumerate(earlier) if own.name in look.terms)
        if had not in new_to:
            new_to[had] = is_new(keys, [earlier[at] for at in had])
        if own.name not in spent and (term := _term(own, incumbent, rules, new_to[had])):
            terms[own.name] = term
    looks, key = [*earlier, Look(keys, terms)], rules.selector
    look = looks[-1].renamed(filed)
    blank = Verdict(None, "", key, rules.policy, len(challengers), 1)
    field = [own for own in guarded_order(challengers, key) if not shortfall(own, rules.floors)]
    if not field:
        why = f"{challengers[0].name!r} {shortfall(challengers[0], rules.floors)}"
        return with_look(replace(blank, reason=f"No challenger meets the floors: {why}."), look)
    evidence = {own.name: 0.0 for own in field} | e_values(looks)
    hearings = [Hearing.of(own, incumbent, rules, 1) for own in field]
    passing = [
        own
        for own in hearings
        if evidence[own.ours.name] >= 1 / rules.alpha
        and (total(own.ours.name, looks).lead > 0 or own.mends_calibration)
    ]
    doubts = {own.ours.name: _doubt(own, incumbent, terms) for own in passing}
    passing = [own for own in passing if not doubts[own.ours.name]]
    winner = next((own for own in passing if not own.needs_calibrating), None)
    heard = (
        winner or next(iter(passing), None) or max(hearings, key=lambda h: evidence[h.ours.name])
    )
    name = heard.ours.name
    verdict = replace(
        blank,
        winner=name if winner else None,
        reason=_reason(heard, looks, evidence[name], passes=bool(passing)) + doubts.get(name, ""),
        challenger=name,
        score=heard.ours.mean(key),
        incumbent_score=incumbent.mean(key),
        gain=heard.gain(key),
        p_value=1 / max(1.0, evidence[name]),
        test="normal-mixture e-process",
        basis=_basis(heard),
        e_value=evidence[name],
    )
    return with_look(verdict, look)


def _doubt(hearing: Hearing, incumbent: Contender, terms: Mapping[str, Term]) -> str:
    """Earlier evidence does not carry a model that fails on the rows at hand."""
    fault = why_behind(incumbent, hearing.ours, hearing.rules)
    if hearing.ours.name not in terms and not (hearing.leads or hearing.mends_calibration):
        fault = fault or "it does not lead"
    return f" Its evidence would be enough, but on this call's rows {fault}." if fault else ""


def _basis(hearing: Hearing) -> str:
    return SEPARATION if hearing.guarded and not hearing.margin else hearing.measure


def _term(challenger: Contender, incumbent: Contender, rules: GateConfig, new: Mask) -> Term | None:
    ours, theirs = challenger.rows(0), incumbent.rows(0)
    assert ours is not None and theirs is not None
    if not (new & ours.y).any() or not (new & ~ours.y).any():
        return None
    weight = min(effective_size(new & rows, ours.w, ours.groups) for rows in (ours.y, ~ours.y))
    if not weight >= FEWEST:
        return None
    if not new.all():
        challenger, incumbent = (
            scored(own.name, [part_of(rows, new)], rules.thresholds)
            for own, rows in ((challenger, ours), (incumbent, theirs))
        )
    hearing = Hearing.of(challenger, incumbent, rules, 1)
    lead = hearing.duel.lead(_basis(hearing))
    assert lead is not None
    margin = -ALLOWANCE if hearing.mends_calibration else hearing.margin
    z = 0.0 if abs(lead.gain - margin) <= ROUNDING else -float(ndtri(lead.p_beyond(margin)))
    z = float(np.clip(z, -_MOST_Z, _MOST_Z))
    return Term(math.sqrt(weight) * z, weight, weight * hearing.gain(hearing.measure))


def part_of(sample: Sample, rows: Mask) -> Sample:
    w = None if sample.w is None else sample.w[rows]
    groups = None if sample.groups is None else sample.groups[rows]
    return Sample(sample.y[rows], sample.p[rows], w, groups=groups)


def _reason(hearing: Hearing, looks: Sequence[Look], evidence: float, *, passes: bool) -> str:
    name, key = hearing.ours.name, hearing.rules.selector
    calls = sum(name in look.terms for look in looks)
    figures = (
        f"the evidence is {evidence:.3g}, and {1 / hearing.rules.alpha:g} is needed, after "
        f"{calls} call{'s' * (calls != 1)} worth {total(name, looks).weight:,.0f} independent "
        f"rows of the rarer "
        f"class; this time {SELECTOR_NAMES[key]} {hearing.ours.mean(key):.4g} against "
        f"{hearing.duel.theirs.mean(key):.4g}"
    )
    if passes and hearing.needs_calibrating:
        return (
            f"{name!r} orders the rows better than the incumbent ({figures}), but is "
            f"miscalibrated: {hearing.our_fault}. {CALIBRATE}, and try again."
        )
    verb = "is" if passes else "is not yet"
    said = f"{name!r} {verb} shown to be better than the incumbent ({figures})."
    if name not in looks[-1].terms:
        said += (
            f" This call added nothing: it has under {FEWEST} rows of a class that were "
            "not counted before."
        )
    return said
