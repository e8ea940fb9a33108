"""Moving an alias: promotion as load, plan and apply; rollback; and the history."""

from ._approve import approve_champion, describe_waiting
from ._config import OPTIONS, PromotionConfig
from ._history import champion_history
from ._incumbent import LabelledRows, seen_rows
from ._messages import Refusal, approve_command
from ._operating_point import held_out_rows, operating_point
from ._promote import Promotion, check_ready_to_promote, promote, promote_champion
from ._rollback import rollback_champion

__all__ = [
    "OPTIONS",
    "LabelledRows",
    "Promotion",
    "PromotionConfig",
    "Refusal",
    "approve_champion",
    "approve_command",
    "champion_history",
    "check_ready_to_promote",
    "describe_waiting",
    "held_out_rows",
    "operating_point",
    "promote",
    "promote_champion",
    "rollback_champion",
    "seen_rows",
]
