"""Pick one model out of many on imbalanced binary data, and defend the choice.

The names in ``__all__`` are the public interface; the subpackages are internal. SoftMCC and the
selection protocol are from Özkan Canay, "SoftMCC: An MCC-Brier Calibration Bridge for
Threshold-Free Model Selection under Class Imbalance".
"""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import _moved
from ._errors import InputError, SoftMCCError, SoftMCCWarning, mute

__version__ = "0.3.0"

if TYPE_CHECKING:
    from .evaluation import evaluate_models
    from .gate import Verdict, challenge
    from .metrics import SELECTORS, Scores, get_training_metric, score, soft_mcc
    from .monitoring import ChampionCheck, check_champion
    from .operating_point import Forecast
    from .promotion import approve_champion, champion_history, promote_champion, rollback_champion
    from .ranking import get_scorer, rank
    from .registry import Decision
    from .serving import Champion, load_champion
    from .stability import StabilityReport, analyze_stability, kendalls_w
    from .tables import read_table
    from .tracking import StoreError, load_predictions, log_predictions
    from .training import compare

__all__ = [
    "SELECTORS",
    "Champion",
    "ChampionCheck",
    "Decision",
    "Forecast",
    "InputError",
    "Scores",
    "SoftMCCError",
    "SoftMCCWarning",
    "StabilityReport",
    "StoreError",
    "Verdict",
    "analyze_stability",
    "approve_champion",
    "challenge",
    "champion_history",
    "check_champion",
    "compare",
    "evaluate_models",
    "get_scorer",
    "get_training_metric",
    "kendalls_w",
    "load_champion",
    "load_predictions",
    "log_predictions",
    "mute",
    "promote_champion",
    "rank",
    "read_table",
    "rollback_champion",
    "score",
    "soft_mcc",
]

_LAYERS = (
    "metrics",
    "tables",
    "operating_point",
    "gate",
    "tracking",
    "ranking",
    "registry",
    "serving",
    "promotion",
    "stability",
    "training",
    "evaluation",
    "monitoring",
)

sys.modules.update({f"{__name__}.{name}": _moved for name in _moved.MODULES})

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import the lowest layer that has the name, so that scoring loads NumPy and no more."""
        if name in __all__:
            for layer in _LAYERS:
                module = importlib.import_module(f"{__name__}.{layer}")
                if name in module.__all__:
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
