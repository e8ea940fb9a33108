"""Versions, aliases and the records of decisions. No other code calls the model registry."""

from ._decisions import Decision, DecisionLog, OpenRecord
from ._registry import Registry, is_unity_catalog, open_registry
from ._rollbacks import RollbackRecord, lift_rollback, record_rollback, rollback_records
from ._version import RunReference, Version, alias_tags, hold_tags, model_tags, point_tags

__all__ = [
    "Decision",
    "DecisionLog",
    "OpenRecord",
    "Registry",
    "RollbackRecord",
    "RunReference",
    "Version",
    "alias_tags",
    "hold_tags",
    "is_unity_catalog",
    "lift_rollback",
    "model_tags",
    "open_registry",
    "point_tags",
    "record_rollback",
    "rollback_records",
]
