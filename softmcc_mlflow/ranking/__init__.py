"""The leaderboard, in Python and in the tracking UI."""

from ._contenders import logged
from ._leaderboard import leaderboard, picks
from ._params import in_brief, own_params, what_the_leaders_share
from ._rank import rank, read_grid, read_grids
from ._scorer import get_scorer

__all__ = [
    "get_scorer",
    "in_brief",
    "leaderboard",
    "logged",
    "own_params",
    "picks",
    "rank",
    "read_grid",
    "read_grids",
    "what_the_leaders_share",
]
