"""What decided a hearing, in plain words."""

from __future__ import annotations

from ..metrics import RECALIBRATED, SELECTOR_NAMES, SEPARATION
from ._evidence import Evidence
from ._guard import CALIBRATE
from ._hearing import Hearing
from ._splits import in_time

_NAMES = SELECTOR_NAMES | {RECALIBRATED: "recalibrated", SEPARATION: "separation of the classes"}


def reason(hearing: Hearing) -> str:
    evidence, fault = hearing.evidence, hearing.our_fault
    held_back = hearing.passes and hearing.needs_calibrating
    if fault and hearing.rules.selector == "brier" and not hearing.wins:
        held_back = hearing.is_significant(hearing.order)
        evidence = hearing.order if held_back else evidence
    if held_back:
        words = (
            f"orders the rows better than {_rival(hearing)} ({_figures(hearing, evidence)}), but "
            f"is miscalibrated: {fault}. {CALIBRATE}, and try again; or select by AUPRC if only "
            "the order matters"
        )
    else:
        words = _finding(hearing)
        if hearing.wins and hearing.vacant:
            words += ", and there is no incumbent"
        if hearing.wins and fault:
            words += f". It is miscalibrated: {fault}. {CALIBRATE}, if its probabilities are used"
    return " ".join([f"{hearing.ours.name!r} {words}.", *_caveats(hearing, evidence)])


def _rival(hearing: Hearing) -> str:
    return "a constant forecast" if hearing.vacant else "the incumbent"


def _finding(hearing: Hearing) -> str:
    evidence, whom = hearing.evidence, _rival(hearing)
    figures = _figures(hearing, evidence)
    if hearing.wins and hearing.mends_calibration:
        return (
            f"orders the rows about as well as the incumbent or better ({figures}), and is "
            f"calibrated where the incumbent is not: {hearing.their_fault}"
        )
    if not hearing.leads:
        return f"is the best challenger, and does not beat {whom} ({figures})"
    by = f" by the margin of {hearing.margin:g}" if hearing.margin else ""
    if evidence is None:
        verb = "beats" if hearing.passes else "does not beat"
        return f"{verb} {whom}{by} ({figures}; not tested)"
    orders = evidence.lead.key not in (hearing.rules.selector, hearing.measure) and not by
    return (
        f"is {'' if hearing.passes else 'not '}significantly better than {whom}{by}"
        f"{' at ordering the rows' if orders else ''} ({figures})"
    )


def _figures(hearing: Hearing, evidence: Evidence | None) -> str:
    shown = {
        key: (hearing.ours.mean(key), hearing.duel.theirs.mean(key))
        for key in (hearing.rules.selector, hearing.measure)
    }
    if evidence is not None:
        shown.setdefault(evidence.lead.key, (evidence.lead.ours, evidence.lead.theirs))
    # Adding zero, after rounding, keeps a constant forecast's separation from reading -1e-17.
    parts = [
        f"{_NAMES[key]} {round(ours, 12) + 0.0:.4g} against {round(theirs, 12) + 0.0:.4g}"
        for key, (ours, theirs) in shown.items()
    ]
    if evidence is not None:
        count = hearing.challengers
        allowing = f", allowing for {count} challengers" if count > 1 else ""
        parts.append(f"p = {hearing.p_value(evidence):.2g} by a {evidence.lead.test}{allowing}")
    return "; ".join(parts)


def _caveats(hearing: Hearing, evidence: Evidence | None) -> list[str]:
    repeats, splits, said = len(hearing.ours.metrics), len(hearing.duel.splits), []
    if hearing.vacant and evidence is not None and not hearing.passes:
        said.append("Add rows or repeats; or, to ship it all the same, use the policy 'best'.")
    if evidence is not None and splits < repeats and in_time(hearing.ours):
        said.append(f"The {repeats} windows were tested as {splits} stretches of time.")
    elif evidence is not None and splits < repeats:
        said.append(
            f"The {repeats} repeats count as {splits} split{'s' * (splits > 1)}, because they "
            "score the same rows."
        )
    if evidence is not None and evidence.from_metrics:
        said.append(
            "There are no stored predictions, so the test used the logged metrics alone, and is "
            "weaker for it."
        )
    return said
