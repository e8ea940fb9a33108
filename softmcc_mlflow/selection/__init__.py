"""The champion: promotion, the registry, its history, rollback and serving."""

from ._champion import Champion, _load_pyfunc, describe_champion, load_champion
from ._decisions import Decision
from ._history import champion_history
from ._predict import predict_file
from ._promote import promote_champion
from ._rollback import rollback_champion
from ._versions import check_names

__all__ = [
    "Champion",
    "Decision",
    "_load_pyfunc",
    "champion_history",
    "check_names",
    "describe_champion",
    "load_champion",
    "predict_file",
    "promote_champion",
    "rollback_champion",
]
