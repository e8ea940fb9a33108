"""Which test decides a duel, and its p-value."""

from __future__ import annotations

from dataclasses import dataclass

from ..metrics import SEPARATION, STAND_INS
from ._lead import Duel, Lead

# With fewer splits a t-test has so few degrees of freedom that the rows tell more.
_LEAST_SPLITS = 4
# The parts of alpha for the separation, and for a challenger that is better only among the highest
# scores. The rest is a reserve: with twenty positives, both tests are approximate.
_FOR_THE_ORDER, _FOR_THE_TOP = 0.7, 0.1
# The separation that a calibrated model may give up against a miscalibrated one: 0.01 of AUROC.
ALLOWANCE = 0.1


@dataclass(frozen=True)
class Evidence:
    """``p`` is for one challenger."""

    lead: Lead
    p: float
    from_metrics: bool = False


def on_the_selector(duel: Duel) -> Evidence:
    """Two-sided, though only a lead can win.

    Rows that flatter a model in validation also sharpen it in training, so over repeats a
    one-sided test of SoftMCC promotes an equal 7% of the time.
    """
    if lead := duel.lead(duel.rules.selector):
        return Evidence(lead, 2 * lead.p_beyond(duel.rules.margin))
    lead = duel.lead_from_metrics(_LEAST_SPLITS)
    return Evidence(lead, 2 * lead.p_beyond(), from_metrics=True)


def on_the_order(duel: Duel, level: float, *, mends_calibration: bool = False) -> Evidence:
    """One-sided, on measures that no increasing change of either model's probabilities moves."""
    lead = duel.lead(SEPARATION, _LEAST_SPLITS)
    if lead is None:
        lead = duel.lead_from_metrics(_LEAST_SPLITS)
        found = Evidence(lead, lead.p_beyond() / _FOR_THE_ORDER, from_metrics=True)
    else:
        p = lead.p_beyond(-ALLOWANCE if mends_calibration else 0.0)
        found = Evidence(lead, p / _FOR_THE_ORDER)
    ahead = duel.ours.mean("auprc") > duel.theirs.mean("auprc")
    if found.p > level and ahead and (top := duel.lead("auprc", _LEAST_SPLITS)):
        at_the_top = Evidence(top, top.p_beyond() / _FOR_THE_TOP, found.from_metrics)
        found = min(found, at_the_top, key=lambda own: own.p)
    return found


def on_the_margin(duel: Duel, order: Evidence) -> Evidence:
    """A margin is in the selector's units, so its stand-in must clear it too."""
    lead = duel.lead(STAND_INS[duel.rules.selector]) if duel.rules.margin else None
    if lead is None or lead.p_beyond(duel.rules.margin) <= order.p:
        return order
    return Evidence(lead, lead.p_beyond(duel.rules.margin), order.from_metrics)
