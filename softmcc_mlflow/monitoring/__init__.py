"""After shipping: whether a champion still keeps its forecast, and what to do if it does not."""

from ._check import check, check_champion
from ._new_rows import CheckOptions
from ._result import ChampionCheck
from ._sources import FileSource

__all__ = ["ChampionCheck", "CheckOptions", "FileSource", "check", "check_champion"]
