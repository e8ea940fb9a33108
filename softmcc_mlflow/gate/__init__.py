"""Is the challenger better? Arrays in, a verdict out."""

from ._challenge import challenge
from ._contender import Contender, scored
from ._floors import shortfall
from ._guard import CALIBRATE, guarded_order, is_inflated, with_recalibrated
from ._judge import judge, why_worse
from ._lead import Duel, Lead
from ._looks import Keys, Look, Term, keys_of
from ._rules import GateConfig, Policy
from ._sequential import FEWEST, judge_sequentially, part_of
from ._splits import Splits, by_split, distinct_splits, in_time, validation_ratio
from ._verdict import Verdict, VerdictFields, look_of

__all__ = [
    "CALIBRATE",
    "FEWEST",
    "Contender",
    "Duel",
    "GateConfig",
    "Keys",
    "Lead",
    "Look",
    "Policy",
    "Splits",
    "Term",
    "Verdict",
    "VerdictFields",
    "by_split",
    "challenge",
    "distinct_splits",
    "guarded_order",
    "in_time",
    "is_inflated",
    "judge",
    "judge_sequentially",
    "keys_of",
    "look_of",
    "part_of",
    "scored",
    "shortfall",
    "validation_ratio",
    "why_worse",
    "with_recalibrated",
]
