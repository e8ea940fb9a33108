"""The leaderboard, in Python and in the tracking UI."""

from ._contenders import logged
from ._leaderboard import leaderboard, picks
from ._rank import rank, read_grid, read_grids
from ._scorer import get_scorer

__all__ = ["get_scorer", "leaderboard", "logged", "picks", "rank", "read_grid", "read_grids"]
