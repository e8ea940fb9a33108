"""Vetoes: reasons why a challenger that passes the main test must not simply take over.

A veto needs harm that is both significant and more than a tolerance. With many rows, some small
loss is always significant, and a check that stops every promotion gets switched off.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Protocol

from .._errors import listing
from ..metrics import (
    RECALIBRATED,
    SELECTOR_NAMES,
    Sample,
    has_both_classes,
    paired_standard_error,
    score_sample,
    segment_rows,
)
from ..operating_point import MIN_CLASS_ROWS, rule_error, rule_value
from ._comparison import Lead
from ._guard import CALIBRATE

if TYPE_CHECKING:
    from ._challenger_test import ChallengerTest

# The loss that is tolerated: as a share of the incumbent's score, and in a segment's AUROC.
_TOLERANCE, _SEGMENT_TOLERANCE = 0.02, 0.02
# The rule and the segments each get half of alpha, so that together they stay within it.
_PART_OF_ALPHA = 0.5


@dataclass(frozen=True)
class Objection:
    """It reads: "The challenger DESPITE the incumbent, but FINDING. ADVICE."

    A challenger is passed over for the next. If the objection ``holds`` it, a person decides.
    """

    finding: str
    advice: str
    despite: str = "passes the test against"
    holds: bool = False


class Veto(Protocol):
    def objection(self, test: ChallengerTest) -> Objection | None:
        """Why the challenger must not replace the incumbent, or None."""


class Miscalibrated:
    """The challenger's probabilities are visibly off, and worse than those served now."""

    def objection(self, test: ChallengerTest) -> Objection | None:
        return miscalibration_of(test) if test.needs_calibrating else None


def miscalibration_of(test: ChallengerTest) -> Objection | None:
    if not (fault := test.challenger_miscalibration):
        return None
    advice = f"{CALIBRATE}, and try again; or select by AUPRC if only the order matters"
    return Objection(f"is miscalibrated: {fault}", advice, "orders the rows better than")


class WorseInTheSelector:
    """The main test may pass on the order of the rows, while the score asked for falls."""

    def objection(self, test: ChallengerTest) -> Objection | None:
        key = test.measure
        is_behind = test.gain(key) < -_TOLERANCE * abs(test.baseline.mean(key))
        lead = test.comparison.lead(key) if is_behind else None
        if lead is None or lead.p_below(_TOLERANCE * abs(lead.second)) > test.config.alpha:
            return None
        name = "recalibrated SoftMCC" if key == RECALIBRATED else SELECTOR_NAMES[key]
        finding = f"is significantly worse in {name} ({_figures(lead)})"
        return Objection(
            finding, "If the aim is better calibration, calibrate the incumbent itself"
        )


class WorseUnderTheRule:
    """Each model gets the threshold that the rule gives it, and the challenger does worse there."""

    def objection(self, test: ChallengerTest) -> Objection | None:
        rule = test.config.decide
        if rule is None or (pairs := test.comparison.all_rows()) is None:
            return None
        measure, error = partial(rule_value, rule), partial(rule_error, rule, test.config.seed)
        lead = test.comparison.lead_on(rule.measure, pairs, measure, error, if_behind=True)
        level = _PART_OF_ALPHA * test.config.alpha
        if lead is None or lead.p_below(_TOLERANCE * abs(lead.second)) > level:
            return None
        return Objection(
            f"is significantly worse at the operating point, under the rule {rule} "
            f"({rule.measure} {_figures(lead)})",
            "If the rule no longer says what you need, give another with the option decide",
        )


class HarmsASegment:
    """Within one segment the challenger orders the rows worse. That is for a person to weigh."""

    def objection(self, test: ChallengerTest) -> Objection | None:
        by_segment = defaultdict[tuple[str, str], dict[int, tuple[Sample, Sample]]](dict)
        for repeat, (a, b) in (test.comparison.all_rows() or {}).items():
            for segment, rows in segment_rows(a):
                if has_both_classes(part := a.take(rows)):
                    by_segment[segment][repeat] = part, b.take(rows)
        leads = {
            segment: lead
            for segment, pairs in by_segment.items()
            if (lead := test.comparison.lead_on("auroc", pairs, _auroc, _auroc_error))
            and lead.degrees_of_freedom + 1 >= MIN_CLASS_ROWS
        }
        level = _PART_OF_ALPHA * test.config.alpha / max(1, len(leads))
        harmed = [
            f"{column} = {value!r} (AUROC {_figures(lead)})"
            for (column, value), lead in sorted(leads.items(), key=lambda item: item[1].gain)
            if lead.p_below(_SEGMENT_TOLERANCE) <= level
        ]
        if not harmed:
            return None
        allowing = f", allowing for {len(leads)} segments" if len(leads) > 1 else ""
        finding = f"is significantly worse where {listing(harmed, 3)}{allowing}"
        return Objection(finding, "A person must judge whether the gain is worth that", holds=True)


def _auroc(sample: Sample) -> float:
    return score_sample(sample, "exact")["auroc"]


def _auroc_error(a: Sample, b: Sample) -> float:
    return paired_standard_error(a, b, "auroc", "exact", 0)


def _figures(lead: Lead) -> str:
    return f"{lead.first:.3g} against {lead.second:.3g}"


# The first objection counts, so those that hold a challenger come last.
VETOES: list[Veto] = [
    Miscalibrated(),
    WorseInTheSelector(),
    WorseUnderTheRule(),
    HarmsASegment(),
]
