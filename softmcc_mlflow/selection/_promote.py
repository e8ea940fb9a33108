"""From an experiment's runs, through the gate, to the registry's alias."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .. import tracking
from .._errors import InputError
from ..gate import GateConfig, Policy
from ..operating_point import ThresholdRule
from ..ranking import read_grid
from ..stats import VALIDATION_RATIO
from . import _registry as registry
from . import _versions as versions
from ._decisions import Decision, carry_out, finish_interrupted, record_error
from ._deliberation import Deliberation
from ._entry import adopt, crown


def promote_champion(
    experiment: str | int,
    model_name: str,
    *,
    selector: str = "softmcc",
    alias: str = "champion",
    policy: Policy = "significant",
    alpha: float = 0.05,
    margin: float = 0.0,
    floors: Mapping[str, float] | None = None,
    validation_data: Any = None,
    validation_ratio: float = VALIDATION_RATIO,
    run_id: str | None = None,
    dry_run: bool = False,
    setting: str | None = None,
    repeat: int | Iterable[int] | None = None,
    candidates: Sequence[str] | None = None,
    filter_string: str = "",
    candidate_from: str | None = None,
    repeat_from: str | None = None,
    seed: int = 0,
    guard: bool = True,
    decide: str | None = None,
    refresh: bool = False,
) -> Decision:
    """Give the alias to the best candidate, if it passes the gate. Safe to call every night.

    Parameters
    ----------
    experiment, setting, repeat, candidates, filter_string, candidate_from, repeat_from
        Choose the challengers, as for :func:`rank`.
    model_name, alias : str
        The registered model, which is created if need be, and its alias.
    selector, policy, alpha, margin, floors, validation_ratio, seed, guard
        As for :func:`challenge`. A floor can be on any metric of the runs but a test metric.
        Under "sequential", the earlier evidence comes from the alias's own records.
    validation_data : (X, y), or a mapping of repeat to (X, y), optional
        The challengers' validation rows, on which to score an incumbent that was evaluated on
        others. One that this package fitted leaves out the rows that it has seen; any other must
        not have trained on them.
    run_id : str, optional
        The winner's run to take the model from; by default its final fit, else its lowest
        repeat that has one.
        Naming a run also lets a candidate that was rolled back compete again.
    dry_run : bool
        Decide, and prove that the model loads, but write nothing.
    decide : str, optional
        The rule that sets the threshold: "mcc", "f1", "precision=0.8", "recall=0.9", "alerts=0.01"
        or "cost=20". By default the alias keeps its rule. If no challenger wins, a new rule is
        applied to the champion.
    refresh : bool
        If no challenger wins, let the incumbent's own recipe, refitted on more data, take over
        unless it is shown to be worse.

    Returns
    -------
    Decision

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> decision = sm.promote_champion("claims", "new-detector", decide="recall=0.9")
    >>> decision.outcome, decision.candidate, decision.version
    ('promoted', 'logreg', 1)
    """
    rules = GateConfig(selector, policy, alpha, margin, floors or {}, validation_ratio, seed, guard)
    rule = None if decide is None else ThresholdRule.parse(decide)
    registry.check_names(model_name, alias)
    query = tracking.Query(setting, repeat, candidates, filter_string, candidate_from, repeat_from)
    with (
        tracking.connect("reach the registry", registry_only=True),
        tracking.connect(f"promote a champion of {model_name!r}") as client,
    ):
        experiment_id = tracking.experiment_id(client, experiment)
        champion = registry.aliased(client, model_name, alias)
        now = versions.number(champion)
        plan = Decision("declined", "", model_name, alias, None, now, now, None, dry_run)
        if not dry_run:
            finish_interrupted(client, experiment_id, plan)
        court = None
        try:
            _, grid, _ = read_grid(client, experiment, query)
            rules = replace(rules, thresholds=tracking.logged_thresholds([grid]))
            if champion is not None:
                adopt(client, champion, grid, rules, write=not dry_run)
            asked = rule, validation_data, run_id, bool(refresh), bool(candidate_from)
            court = Deliberation(client, plan, grid, champion, rules, *asked)
            entry = court.entry()
        except versions.Refusal as refusal:
            refused = replace(court.plan if court else plan, outcome="refused", reason=str(refusal))
            return carry_out(client, experiment_id, refused)
        except (InputError, tracking.ArtifactError) as error:
            record_error(client, experiment_id, court.plan if court else plan, error)
            raise
        if entry is None:
            return carry_out(client, experiment_id, court.plan)
        return crown(client, experiment_id, court.plan, entry)
