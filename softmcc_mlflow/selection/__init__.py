"""Ranking, the challenger gate and the registry alias."""

from ._challenge import challenge
from ._champion import Champion, _load_pyfunc, describe_champion, load_champion
from ._decisions import Decision, champion_history
from ._gate import Rules, Verdict
from ._leaderboard import best_first, leaderboard, means, picks, winners
from ._promote import promote_champion
from ._rank import rank, read_grids
from ._rollback import rollback_champion
from ._scorer import get_scorer
from ._versions import check_names

__all__ = [
    "Champion",
    "Decision",
    "Rules",
    "Verdict",
    "_load_pyfunc",
    "best_first",
    "challenge",
    "champion_history",
    "check_names",
    "describe_champion",
    "get_scorer",
    "leaderboard",
    "load_champion",
    "means",
    "picks",
    "promote_champion",
    "rank",
    "read_grids",
    "rollback_champion",
    "winners",
]
