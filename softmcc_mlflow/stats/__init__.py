"""Concordance, paired and rank tests. Arrays in, numbers out."""

from ._bootstrap import bootstrap_interval, mean_interval
from ._leader import behind_the_leader, range_p
from ._paired import (
    VALIDATION_RATIO,
    cliffs_delta,
    corrected_error,
    holm,
    overlap_factor,
    p_greater,
    rank_biserial,
    wilcoxon_p,
)
from ._ranks import (
    concordance,
    friedman,
    midranks,
    rank_agreement,
    tie_correction,
    why_no_concordance,
)
from ._traits import leader_count, shared_traits

__all__ = [
    "VALIDATION_RATIO",
    "behind_the_leader",
    "bootstrap_interval",
    "cliffs_delta",
    "concordance",
    "corrected_error",
    "friedman",
    "holm",
    "leader_count",
    "mean_interval",
    "midranks",
    "overlap_factor",
    "p_greater",
    "range_p",
    "rank_agreement",
    "rank_biserial",
    "shared_traits",
    "tie_correction",
    "why_no_concordance",
    "wilcoxon_p",
]
