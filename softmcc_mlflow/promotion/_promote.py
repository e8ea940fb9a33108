"""A promotion from start to end: load, plan, apply."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from .. import models, tracking
from .._errors import InputError
from ..gate import Verdict
from ..ranking import first_to_test
from ..registry import Decision, DecisionLog, Registry, open_registry
from ..stats import VALIDATION_RATIO
from ..tables import LabelledFile
from ._apply import apply_promotion
from ._comparison import ComparisonData
from ._config import PromotionConfig
from ._gate import run_gate
from ._incumbent import LabelledRows
from ._load import load_state
from ._messages import Refusal, reason, sentences
from ._planner import Plan, confirm_model, plan_promotion, summary
from ._release import Release, find_model, new_model, new_rule
from ._state import GateResult, Incumbent


class Promotion:
    """The steps of one promotion. Making it loads the state; then call ``plan`` and ``apply``.

    It fits nothing. A caller that can make final fits asks which are wanted, before each step.
    """

    def __init__(
        self,
        runs: tracking.RunSet,
        query: tracking.Query,
        model_name: str,
        config: PromotionConfig,
        data: LabelledRows | LabelledFile | None = None,
        *,
        use_final_fits: bool = True,
    ) -> None:
        self._runs, self._query, self._config, self._data = runs, query, config, data
        self._log = DecisionLog(Registry(runs.client, model_name, config.alias))
        self._champion, self._result = self._log.registry.aliased(), GateResult()
        self._rows: ComparisonData | None = None
        with self._recording_errors(None):
            self._loaded = load_state(
                runs,
                runs.grid(query),
                self._log,
                self._champion,
                config,
                use_final_fits=use_final_fits,
            )

    def runs_of(self, name: str) -> list[tracking.CandidateRun]:
        return self._loaded.grid.runs_of(name)

    def final_fits_to_compare(self) -> list[tracking.CandidateRun]:
        """An incumbent of another table was fitted on all its rows, so its rivals should be too."""
        loaded, state = self._loaded, self._loaded.state
        if loaded.champion is None or not state.challengers or loaded.runs_on_the_same_rows:
            return []
        leader = first_to_test(loaded.grid, state.challengers, self._config.gate.selector)
        return self._first_repeats(leader, state.refresh_candidate())

    def plan(self) -> Plan:
        with self._recording_errors(None):
            self._result, self._rows = run_gate(self._loaded, self._data)
        return plan_promotion(self._loaded.state, self._result)

    def final_fits_to_ship(self, plan: Plan) -> list[tracking.CandidateRun]:
        return self._first_repeats(plan.new_model if self._config.run_id is None else None)

    def apply(self, plan: Plan) -> Decision:
        try:
            with self._recording_errors(plan.candidate):
                plan, release = self._with_release(plan)
        except Refusal as refusal:
            plan, release = Plan("refused", plan.candidate, (refusal.reason,)), None
        adopted = self._loaded.champion
        if self._champion and adopted and not self._config.dry_run:
            self._log.registry.complete(self._champion, adopted.tags)
        return self._carry_out(plan, release)

    def _first_repeats(self, *names: str | None) -> list[tracking.CandidateRun]:
        if self._config.dry_run or not self._loaded.use_final_fits:
            return []
        return [self._loaded.grid.runs_of(name)[0] for name in dict.fromkeys(names) if name]

    def _with_release(self, plan: Plan) -> tuple[Plan, Release | None]:
        """The plan once the planner has seen its model, and what is then to take the alias."""
        loaded, gate, champion = self._loaded, self._config.gate, self._loaded.champion
        if name := plan.new_model:
            source = find_model(loaded, name, trust_name=bool(self._query.candidate_from))
            model = replace(source.to_ship, audit=loaded.audit(name))
            confirmed = confirm_model(plan, loaded.state, self._result, model)
            if confirmed.outcome != plan.outcome:
                return self._with_release(confirmed)
            plan, verdict = confirmed, self._result.verdict
            if verdict is None or plan.outcome == "refreshed":
                words, repeats = str(plan.reasons[0]), len(loaded.grid.repeats)
                verdict = Verdict(name, words, gate.selector, gate.policy, 1, repeats)
            release = new_model(loaded, source, verdict, self._data)
            return replace(plan, reasons=(*plan.reasons, *release.notes)), release
        if plan.outcome != "rule_changed" or champion is None:
            return plan, None
        release = new_rule(loaded, champion)
        change = reason(
            "rule_changed",
            old_rule=champion.rule or "mcc",
            old_threshold=champion.threshold,
            rule=release.point.rule,
            threshold=release.point.threshold,
        )
        return replace(plan, reasons=(change, *plan.reasons)), release

    def _carry_out(self, plan: Plan, release: Release | None) -> Decision:
        number = self._champion.number if self._champion else None
        held = () if plan.held_for is None else (reason("held", cause=plan.held_for),)
        incumbent, rows = Incumbent(self._champion.candidate) if self._champion else None, None
        is_compared = plan.outcome in ("promoted", "refreshed", "declined")
        if self._rows and plan.candidate and is_compared:
            is_refit = plan.candidate == self._loaded.state.refresh_candidate()
            rows = self._rows.side_by_side(self._loaded, plan.candidate, is_refit=is_refit)
        verdict = self._result.verdict
        if verdict and plan.doubts_the_data:  # such a lead would carry over to sound rows
            verdict = replace(verdict, interim=None)
        decision = Decision(
            "held" if held else plan.outcome,
            sentences([*held, *plan.reasons]),
            self._log.registry.model_name,
            self._config.alias,
            plan.candidate,
            version=number,
            previous_version=number,
            verdict=verdict,
            dry_run=self._config.dry_run,
            summary=str(summary(plan, incumbent)),
            change=rows.change if rows else None,
        )
        release = release and replace(release, outcome=plan.outcome)
        return apply_promotion(self._log, self._runs.experiment_id, decision, release, rows)

    @contextmanager
    def _recording_errors(self, candidate: str | None) -> Iterator[None]:
        """Bad input raises, and is recorded as a refusal all the same."""
        try:
            yield
        except (InputError, tracking.ArtifactError) as error:
            self._carry_out(Plan("refused", candidate, (reason("quoted", text=str(error)),)), None)
            raise


def check_ready_to_promote(model_name: str, config: PromotionConfig) -> None:
    """Fail now, and not after long work that ends in a promotion."""
    with open_registry(model_name, config.alias, "reach the registry"):
        models.check_loading_is_allowed()


def promote(
    experiment: str | int,
    model_name: str,
    arguments: Mapping[str, Any],
    data: LabelledRows | LabelledFile | None,
) -> Decision:
    """``arguments`` are those of :func:`promote_champion`, by name."""
    config, query = PromotionConfig.of(arguments), tracking.Query.of(arguments)
    with (
        open_registry(model_name, config.alias, "reach the registry"),
        tracking.open_runs(experiment, f"promote a champion of {model_name!r}") as runs,
    ):
        promotion = Promotion(runs, query, model_name, config, data)
        return promotion.apply(promotion.plan())


def promote_champion(
    experiment: str | int,
    model_name: str,
    *,
    selector: str = "softmcc",
    alias: str = "champion",
    policy: str = "significant",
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
    hold: bool = False,
    accept: str | Sequence[str] = (),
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
        not have trained on them. The winner must give its stored probabilities for them.
    run_id : str, optional
        The winner's run to take the model from; by default its final fit, else its lowest
        repeat that has one.
        Naming a run also lets a candidate that was rolled back compete again.
    dry_run : bool
        Decide, and check the model, but write nothing.
    decide : str, optional
        The rule that sets the threshold: "mcc", "f1", "precision=0.8", "recall=0.9", "alerts=0.01"
        or "cost=20". By default the alias keeps its rule. If no challenger wins, a new rule is
        applied to the champion. A challenger that is significantly worse under it is passed over.
    refresh : bool
        If no challenger wins, let the incumbent's own recipe, refitted on more data, take over
        unless it is shown to be worse.
    hold : bool
        Register what would take the alias, but move the alias only on :func:`approve_champion`.
        That also happens, without this option, if a segment is harmed, a refit looks broken or a
        replacement rests on a column that may leak.
    accept : str or list of str
        Columns that are known at prediction time. Their findings hold no promotion.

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
    data = None if validation_data is None else LabelledRows.of(validation_data)
    return promote(experiment, model_name, locals(), data)
