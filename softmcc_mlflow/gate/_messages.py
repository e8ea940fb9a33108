"""The words of a verdict, made from the tests behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..metrics import RECALIBRATED, SELECTOR_NAMES, SEPARATION
from ._challenger_test import ChallengerTest, Significance
from ._contender import Contender
from ._guard import CALIBRATE
from ._splits import in_time
from ._vetoes import miscalibration_of

if TYPE_CHECKING:
    from ._config import GateConfig

_NAMES = SELECTOR_NAMES | {
    RECALIBRATED: "recalibrated SoftMCC",
    SEPARATION: "separation of the classes",
}


@dataclass(frozen=True)
class Progress:
    """How far one challenger's evidence has come over many calls."""

    e_value: float
    calls: int
    rows: float
    passes: bool
    # If this call added nothing: the new rows of each class that it would have needed.
    too_few_under: int | None
    # Why evidence that would be enough does not count.
    doubt: str | None


def none_meets_the_floors(best: Contender, config: GateConfig) -> str:
    return f"No challenger meets the floors: {best.name!r} {best.shortfall(config.floors)}."


def significantly_worse(p: float) -> str:
    return f"it is significantly worse than the incumbent ({_p_value(p)})"


def _p_value(p: float) -> str:
    """So far out in the tail, a test's approximation gives no digit that can be trusted."""
    return "p < 1e-12" if p < 1e-12 else f"p = {p:.2g}"


def on_one_call(tested: ChallengerTest, best: ChallengerTest, top_scorer: Contender) -> str:
    """``best`` is first in the guard's order, and ``top_scorer`` in the selector's."""
    sentences, key = _result(tested), tested.config.selector
    if tested is not best and best.objection:
        sentences.append(
            f"{best.challenger.name!r} may order the rows better still, but "
            f"{best.objection.finding}. {best.objection.advice}."
        )
    elif top_scorer is not tested.challenger:
        sentences.append(
            f"{top_scorer.name!r} has the higher {_NAMES[key]} ({top_scorer.mean(key):.4g}), but "
            "owes that to the scale of its probabilities, not to a better order of the rows."
        )
    return " ".join(sentences)


def on_many_calls(test: ChallengerTest, progress: Progress) -> str:
    name, key, calls = test.challenger.name, test.config.selector, progress.calls
    figures = (
        f"its evidence is {progress.e_value:.3g} of the {1 / test.config.alpha:g} needed, after "
        f"{calls} call{'s' * (calls != 1)} with {progress.rows:,.0f} independent rows of the "
        f"rarer class; in this call, {_NAMES[key]} {test.challenger.mean(key):.4g} against "
        f"{test.baseline.mean(key):.4g}"
    )
    if progress.passes and test.objection:
        return (
            f"{name!r} {test.objection.despite} the incumbent ({figures}), but "
            f"{test.objection.finding}. {test.objection.advice}."
        )
    verb = "is" if progress.passes else "is not yet"
    text = f"{name!r} {verb} shown to be better than the incumbent ({figures})."
    if progress.too_few_under:
        text += (
            " This call added nothing to the evidence, as one class has under "
            f"{progress.too_few_under} new, independent rows."
        )
    if progress.doubt:
        text += f" Its evidence would be enough, but on this call's rows {progress.doubt}."
    return text


def _result(test: ChallengerTest) -> list[str]:
    found, objection = test.significance, test.objection if test.passes else None
    miscalibration = miscalibration_of(test)
    if miscalibration and test.config.selector == "brier" and not test.wins:
        # Brier punishes miscalibration by itself, which can hide a better order of the rows.
        is_hidden = test.is_significant(test.ordering)
        found, objection = (test.ordering, miscalibration) if is_hidden else (found, objection)
    if objection:
        words = (
            f"{objection.despite} {_baseline(test)} ({_figures(test, found)}), but "
            f"{objection.finding}. {objection.advice}"
        )
    else:
        words = _finding(test)
        if test.wins and test.incumbent is None:
            words += ", and there is no incumbent"
        if test.wins and miscalibration:
            words += f". It {miscalibration.finding}. {CALIBRATE}, if its probabilities are used"
    return [f"{test.challenger.name!r} {words}.", *(_caveats(test, found) if found else ())]


def _baseline(test: ChallengerTest) -> str:
    return "the incumbent" if test.incumbent else "a constant forecast"


def _finding(test: ChallengerTest) -> str:
    found, baseline = test.significance, _baseline(test)
    figures = _figures(test, found)
    if test.wins and test.mends_calibration:
        return (
            f"orders the rows about as well as the incumbent or better ({figures}), and is "
            f"calibrated where the incumbent is not: {test.incumbent_miscalibration}"
        )
    if not test.leads:
        return f"is the best challenger, and does not beat {baseline} ({figures})"
    by = f" by the margin of {test.margin:g}" if test.margin else ""
    if found is None:
        verb = "beats" if test.passes else "does not beat"
        return f"{verb} {baseline}{by} ({figures}; not tested)"
    is_on_order = found.lead.key not in (test.config.selector, test.measure) and not by
    return (
        f"is {'' if test.passes else 'not '}significantly better than {baseline}{by}"
        f"{' at ordering the rows' if is_on_order else ''} ({figures})"
    )


def _figures(test: ChallengerTest, found: Significance | None) -> str:
    shown = {
        key: (test.challenger.mean(key), test.baseline.mean(key))
        for key in (test.config.selector, test.measure)
    }
    if found is not None:
        shown.setdefault(found.lead.key, (found.lead.first, found.lead.second))
    # Adding zero, after rounding, keeps a constant forecast's separation from reading -1e-17.
    parts = [
        f"{_NAMES[key]} {round(first, 12) + 0.0:.4g} against {round(second, 12) + 0.0:.4g}"
        for key, (first, second) in shown.items()
    ]
    if found is not None:
        allowing = f", allowing for {test.challengers} challengers" if test.challengers > 1 else ""
        parts.append(f"{_p_value(test.p_value(found))} by a {found.lead.test}{allowing}")
    return "; ".join(parts)


def _caveats(test: ChallengerTest, found: Significance) -> list[str]:
    repeats, splits, caveats = len(test.challenger.metrics), len(test.comparison.splits), []
    if test.incumbent is None and not test.passes:
        caveats.append("Add rows or repeats; or, to ship it all the same, use the policy 'best'.")
    if splits < repeats and in_time(test.challenger):
        caveats.append(f"The {repeats} windows were tested as {splits} stretches of time.")
    elif splits < repeats:
        caveats.append(
            f"The {repeats} repeats count as {splits} split{'s' * (splits > 1)}, because they "
            "score the same rows."
        )
    if found.from_metrics:
        caveats.append(
            "There are no stored predictions, so the test used the logged metrics alone, and is "
            "weaker for it."
        )
    return caveats
