"""After shipping: whether a champion still keeps its forecast, and what to do if it does not."""

from ._check import CheckOptions, check, check_champion
from ._result import ChampionCheck
from ._sources import FileSource

__all__ = ["ChampionCheck", "CheckOptions", "FileSource", "check", "check_champion"]
