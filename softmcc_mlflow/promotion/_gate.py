"""Running the gate on the loaded rows, for the challengers and for any refresh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..gate import MIN_SPLITS, ChallengerTest, History, distinct_splits, p_worse
from ..ranking import logged
from ..registry import Version
from ..tables import LabelledFile
from ._comparison import ComparisonData, load_comparison
from ._incumbent import LabelledRows
from ._load import Loaded
from ._messages import Reason, Refusal, reason
from ._state import GateResult

# Two unpaired scores that differ by this many of one's standard errors differ at p < 0.02.
_UNPAIRED_ERRORS = 3


def run_gate(loaded: Loaded, data: LabelledRows | LabelledFile | None) -> GateResult:
    try:
        rows = load_comparison(loaded, data)
    except Refusal as refusal:
        return GateResult(refusal=refusal.reason)
    gate, champion, verdict, against = loaded.state.config.gate, loaded.champion, None, None
    if rows.challengers:
        gate = replace(gate, dropped=max(0, loaded.grid.trials - len(loaded.grid.candidates)))
        verdict = gate.judge(rows.incumbent, rows.challengers, _history(loaded, rows))
        winner = next((c for c in rows.challengers if c.name == verdict.winner), None)
        if winner and loaded.grid.is_long_search and len(distinct_splits([winner])) < MIN_SPLITS:
            caution = reason("search_unconfirmed", trials=loaded.grid.trials, splits=MIN_SPLITS)
            rows = replace(rows, notes=(*rows.notes, caution))
    if champion and (name := loaded.state.refresh_candidate(rows.new_rows)):
        against = _against_refresh(loaded, champion, rows, name)
    return GateResult(verdict, rows.notes, rows.new_rows, against_refresh=against)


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


def _against_refresh(
    loaded: Loaded, champion: Version, rows: ComparisonData, name: str
) -> Reason | None:
    gate = replace(loaded.state.config.gate, policy="significant", margin=0.0)
    repeats = logged(name, loaded.grid.shared_runs(name))
    if shortfall := repeats.shortfall(gate.floors):
        return reason("objection", finding=shortfall)
    refit = next((challenger for challenger in rows.challengers if challenger.name == name), None)
    if refit is not None and rows.incumbent is not None:
        if objection := ChallengerTest(refit, rows.incumbent, gate).objection:
            return reason("objection", finding=objection.finding)
        if (p := p_worse(refit, rows.incumbent, gate)) is not None:
            return reason("worse", p=p)
    elif before := champion.scores.get("softmcc"):
        error = np.nan_to_num(repeats.values("softmcc_se")).mean()
        if repeats.mean("softmcc") < before - _UNPAIRED_ERRORS * error:
            return reason("score_fell", before=before, after=repeats.mean("softmcc"))
    # On spoilt labels the incumbent fails too, and so is no yardstick.
    return None if gate.judge(None, [repeats]).winner else reason("no_better_than_chance")
