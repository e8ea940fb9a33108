"""Moving an alias: promotion as load, plan and apply; rollback; and the history."""

from ._config import OPTIONS, PromotionConfig
from ._history import champion_history
from ._incumbent import LabelledRows
from ._messages import Refusal
from ._operating_point import held_out_rows, operating_point
from ._promote import Promotion, check_ready_to_promote, promote, promote_champion
from ._rollback import rollback_champion

__all__ = [
    "OPTIONS",
    "LabelledRows",
    "Promotion",
    "PromotionConfig",
    "Refusal",
    "champion_history",
    "check_ready_to_promote",
    "held_out_rows",
    "operating_point",
    "promote",
    "promote_champion",
    "rollback_champion",
]
