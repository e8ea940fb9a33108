"""The options of a promotion. Every way to promote takes all of them, and they are checked here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ..gate import GateConfig
from ..operating_point import ThresholdRule


@dataclass(frozen=True)
class PromotionConfig:
    """:func:`promote_champion` describes the options."""

    gate: GateConfig = field(default_factory=GateConfig)
    alias: str = "champion"
    decide: ThresholdRule | None = None
    refresh: bool = False
    run_id: str | None = None
    dry_run: bool = False
    hold: bool = False
    accept: Sequence[str] = ()

    def __post_init__(self) -> None:
        accept: Any = self.accept or ()
        names = [accept] if isinstance(accept, (str, int)) else accept
        object.__setattr__(self, "accept", tuple(map(str, names)))
        if self.decide is not None:
            object.__setattr__(self, "decide", ThresholdRule.parse(self.decide))

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> PromotionConfig:
        """From a function's arguments by name. Those that are not among OPTIONS are ignored."""
        gate = GateConfig(**{name: arguments[name] for name in _OF_THE_GATE if name in arguments})
        return cls(gate, **{name: arguments[name] for name in _OF_THE_ALIAS if name in arguments})


# The gate's rule is the alias's, and the other two come from the runs. All are loaded later.
_LOADED = ("decide", "thresholds", "dropped")
_OF_THE_GATE = [option.name for option in fields(GateConfig) if option.name not in _LOADED]
_OF_THE_ALIAS = [option.name for option in fields(PromotionConfig) if option.name != "gate"]
OPTIONS = (*_OF_THE_GATE, *_OF_THE_ALIAS)
