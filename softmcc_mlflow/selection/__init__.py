"""The champion: promotion, the registry, its history, rollback and serving."""

from ._champion import Champion, _load_pyfunc, describe_champion, load_champion
from ._decisions import Decision
from ._deliberation import best_of
from ._forecast import MEASURES, Forecast
from ._history import champion_history
from ._operating import Operating, as_decided, outlook
from ._pooling import in_stretches
from ._predict import predict_file
from ._promote import promote_champion
from ._registry import all_versions, get_version
from ._resampling import Curve
from ._rollback import rollback_champion
from ._sources import Origin
from ._versions import Refusal, check_ready_to_promote, rule_of, run_id_of

__all__ = [
    "MEASURES",
    "Champion",
    "Curve",
    "Decision",
    "Forecast",
    "Operating",
    "Origin",
    "Refusal",
    "_load_pyfunc",
    "all_versions",
    "as_decided",
    "best_of",
    "champion_history",
    "check_ready_to_promote",
    "describe_champion",
    "get_version",
    "in_stretches",
    "load_champion",
    "outlook",
    "predict_file",
    "promote_champion",
    "rollback_champion",
    "rule_of",
    "run_id_of",
]
