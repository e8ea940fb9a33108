"""Is the challenger better? Arrays in, a verdict out."""

from ._challenge import challenge
from ._challenger_test import MIN_SPLITS, ChallengerTest, p_worse
from ._comparison import Lead, PairedComparison
from ._config import POLICIES, GateConfig
from ._contender import Contender, scored
from ._guard import CALIBRATE, guarded_order, is_inflated, with_recalibrated
from ._interim import History, InterimAnalysis, Keys, Term, keys_of
from ._messages import significantly_worse
from ._splits import Splits, by_split, distinct_splits, in_time, soft_mcc_error, validation_ratio
from ._verdict import Verdict, adds_evidence, stored_fields

__all__ = [
    "CALIBRATE",
    "MIN_SPLITS",
    "POLICIES",
    "ChallengerTest",
    "Contender",
    "GateConfig",
    "History",
    "InterimAnalysis",
    "Keys",
    "Lead",
    "PairedComparison",
    "Splits",
    "Term",
    "Verdict",
    "adds_evidence",
    "by_split",
    "challenge",
    "distinct_splits",
    "guarded_order",
    "in_time",
    "is_inflated",
    "keys_of",
    "p_worse",
    "scored",
    "significantly_worse",
    "soft_mcc_error",
    "stored_fields",
    "validation_ratio",
    "with_recalibrated",
]
