"""The leaderboard, in Python and in the tracking UI."""

from ._contenders import chosen_by, first_choice, first_to_test, logged
from ._leaderboard import leaderboard
from ._params import candidate_params, in_brief, what_the_leaders_share
from ._rank import rank, rank_runs
from ._scorer import get_scorer

__all__ = [
    "candidate_params",
    "chosen_by",
    "first_choice",
    "first_to_test",
    "get_scorer",
    "in_brief",
    "leaderboard",
    "logged",
    "rank",
    "rank_runs",
    "what_the_leaders_share",
]
