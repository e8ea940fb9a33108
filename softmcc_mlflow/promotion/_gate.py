"""Running the gate on the loaded rows, for the challengers and for any refresh."""

from __future__ import annotations

from dataclasses import replace

from ..gate import (
    MIN_SPLITS,
    ChallengerTest,
    History,
    distinct_splits,
    p_worse,
    significantly_worse,
    soft_mcc_error,
)
from ..ranking import logged
from ..tables import LabelledFile
from ._comparison import ComparisonData, load_comparison
from ._incumbent import LabelledRows
from ._load import Loaded
from ._messages import Refusal, reason
from ._state import GateResult, MeanScores

# A refresh is tested in every call, and each false alarm leaves the champion stale for longer.
_REFRESH_PART_OF_ALPHA = 0.5
# A refit's held-out rows come from several models, which costs it a little order. Against a model
# that is nearly the same, even that little is significant, so this share of the score is allowed.
_REFIT_TOLERANCE = 0.02


def run_gate(
    loaded: Loaded, data: LabelledRows | LabelledFile | None
) -> tuple[GateResult, ComparisonData | None]:
    try:
        rows = load_comparison(loaded, data)
    except Refusal as refusal:
        return GateResult(refusal=refusal.reason), None
    gate, result = loaded.state.config.gate, GateResult(None, rows.notes, rows.new_rows)
    if rows.challengers:
        gate = replace(gate, dropped=max(0, loaded.grid.trials - len(loaded.grid.candidates)))
        verdict = gate.judge(rows.incumbent, rows.challengers, _history(loaded, rows))
        result = replace(result, verdict=verdict)
        winner = next((c for c in rows.challengers if c.name == verdict.winner), None)
        if winner and loaded.grid.is_long_search and len(distinct_splits([winner])) < MIN_SPLITS:
            caution = reason("search_unconfirmed", trials=loaded.grid.trials, splits=MIN_SPLITS)
            result = replace(result, notes=(*result.notes, caution))
    if name := loaded.state.refresh_candidate(rows.new_rows):
        result = _with_the_refresh(result, loaded, rows, name)
    winning = result.verdict.winner if result.verdict else None
    names = filter(None, [name, winning] if loaded.champion else [])
    return replace(result, scores={name: _mean_scores(loaded, name) for name in names}), rows


def _mean_scores(loaded: Loaded, name: str) -> MeanScores:
    repeats = logged(name, loaded.grid.shared_runs(name))
    error = soft_mcc_error(repeats, loaded.state.config.gate.validation_ratio)
    return MeanScores(repeats.mean("softmcc"), repeats.mean("auroc"), error)


def _history(loaded: Loaded, rows: ComparisonData) -> History | None:
    state, champion = loaded.state, loaded.champion
    if not state.config.gate.criterion.accumulates or champion is None or rows.keys is None:
        return None
    # `compare` chose the champion among the candidates that it had by then fitted on this table.
    was_compared = state.as_incumbent and state.incumbent and state.incumbent.estimator_hash
    cells = loaded.grid.cells.values() if was_compared else ()
    return History(
        rows.keys,
        loaded.log.interim_analyses(loaded.runs.experiment_id, champion.number),
        {cell.candidate for cell in cells if cell.run.info.start_time < champion.created},
        # Evidence follows the estimator, so a changed one starts afresh under the same name.
        {
            candidate.name: f"{candidate.name}\n{candidate.estimator_hash}"
            for candidate in state.candidates
            if candidate.estimator_hash and candidate.name in state.challengers
        },
    )


def _with_the_refresh(
    result: GateResult, loaded: Loaded, rows: ComparisonData, name: str
) -> GateResult:
    gate = replace(loaded.state.config.gate, policy="significant", margin=0.0)
    repeats = logged(name, loaded.grid.shared_runs(name))
    if shortfall := repeats.shortfall(gate.floors):
        return replace(result, against_refresh=reason("objection", finding=shortfall))
    refit = next((challenger for challenger in rows.challengers if challenger.name == name), None)
    if refit is not None and (incumbent := rows.one_member or rows.incumbent):
        strict = replace(gate, alpha=_REFRESH_PART_OF_ALPHA * gate.alpha)
        if (p := p_worse(refit, incumbent, strict, tolerance=_REFIT_TOLERANCE)) is not None:
            return replace(result, against_refresh=reason("quoted", text=significantly_worse(p)))
        if objection := ChallengerTest(refit, incumbent, strict).objection:
            if not objection.holds:
                return replace(
                    result, against_refresh=reason("objection", finding=objection.finding)
                )
            note = reason("refit_harms", name=name, finding=objection.finding)
            result = replace(result, refresh_harms_a_segment=True, notes=(*result.notes, note))
    # On spoilt labels the incumbent fails too, and so is no yardstick.
    if gate.judge(None, [repeats]).winner is None:
        return replace(result, against_refresh=reason("no_better_than_chance"))
    return result
