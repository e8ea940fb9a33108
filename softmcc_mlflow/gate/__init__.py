"""Is the challenger better? Arrays in, a verdict out."""

from ._challenge import challenge
from ._contender import Contender, scored
from ._guard import CALIBRATE, STAND_INS, guarded_order, is_inflated, with_recalibrated
from ._judge import judge
from ._lead import Duel, Lead
from ._rules import Policy, Rules
from ._splits import Splits, by_split, distinct_splits
from ._verdict import Verdict

__all__ = [
    "CALIBRATE",
    "STAND_INS",
    "Contender",
    "Duel",
    "Lead",
    "Policy",
    "Rules",
    "Splits",
    "Verdict",
    "by_split",
    "challenge",
    "distinct_splits",
    "guarded_order",
    "is_inflated",
    "judge",
    "scored",
    "with_recalibrated",
]
