"""Who ranks where, who wins, and how far the repeats agree."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from .._errors import listing
from ..metrics import SELECTOR_NAMES, SELECTORS, best_first, means, winners
from ..ranking import candidate_params, in_brief, leaderboard, what_the_leaders_share
from ..stats import bootstrap_interval, concordance, tie_correction, why_no_concordance
from ..tracking import run_route, ui_link
from ._blocks import Setting
from ._tables import Analysis, Row

_REPORTED = (*SELECTORS, "softmcc_rho", "softmcc_kappa", "softmcc_bridge_gap", "mcc_best_threshold")


def add_rankings(analysis: Analysis) -> None:
    settings, selector = analysis.settings, analysis.options.selector
    params = {setting.name: _params_best_first(setting, selector) for setting in settings}
    analysis.add_by_setting("leaderboard", lambda s: _leaderboard(s, selector, params[s.name]))
    analysis.add_by_setting("shared_params", lambda s: _shared(s, selector, params[s.name]))
    analysis.add_by_setting("stability", lambda s: _stability(analysis, s))
    analysis.add_by_setting("scores", _scores)
    analysis.add_by_setting("ranks", _ranks)
    analysis.add_by_setting("wins", _wins)
    analysis.add("agreement", _agreement(settings))


def _params_best_first(setting: Setting, selector: str) -> list[dict[str, str]]:
    return [
        candidate_params([block.cells[place].run for block in setting.blocks])
        for place in best_first(setting.values(selector), selector)
    ]


def _leaderboard(setting: Setting, selector: str, params: list[dict[str, str]]) -> list[Row]:
    values = {key: setting.values(key) for key in SELECTORS}
    board = leaderboard(setting.candidates, values, selector)
    places = [setting.candidates.index(name) for name in board["candidate"]]
    runs = [setting.blocks[0].cells[place].run for place in places]
    board["params"] = in_brief(params)
    board["run_id"] = [run.run_id for run in runs]
    board["link"] = [ui_link(run_route(run.run.info.experiment_id, run.run_id)) for run in runs]
    return list(board.to_dict("records"))


def _shared(setting: Setting, selector: str, params: list[dict[str, str]]) -> Iterator[Row]:
    values = setting.values(selector)
    scores = means(values)[best_first(values, selector)].tolist()
    if words := what_the_leaders_share(params, scores):
        yield {"words": words}


def _stability(analysis: Analysis, setting: Setting) -> Iterator[Row]:
    options, undefined = analysis.options, dict[str, list[str]]()
    for key in SELECTORS:
        ranks = setting.ranks(key)
        if reason := why_no_concordance(ranks):
            undefined.setdefault(reason, []).append(SELECTOR_NAMES[key])
            w, low, high, method = np.nan, np.nan, np.nan, "none"
        else:
            w, rng = float(concordance(ranks)), options.rng("w", setting.name, key)
            low, high, method = bootstrap_interval(ranks, concordance, options.resamples, rng)
        yield {
            "family": setting.family,
            "selector": key,
            "w": w,
            "w_low": low,
            "w_high": high,
            "interval": method,
            "repeats": len(ranks),
            "candidates": len(setting.candidates),
        }
    for reason, names in undefined.items():
        which = "" if len(names) == len(SELECTORS) else f" for {listing(names)}"
        analysis.omit(f"W{which} in “{setting.name}”", f"undefined, as {reason}")


def _scores(setting: Setting) -> Iterator[Row]:
    for block in setting.blocks:
        for name, cell in zip(setting.candidates, block.cells, strict=True):
            scores = {key: cell.scores.get(key, np.nan) for key in (*_REPORTED, "test_mcc")}
            yield {"repeat": block.repeat, "candidate": name, **scores, "run_id": cell.run.run_id}


def _ranks(setting: Setting) -> Iterator[Row]:
    for key in SELECTORS:
        ranks = setting.ranks(key)
        ties = tie_correction(ranks).tolist()
        for (block, place), rank in np.ndenumerate(ranks):
            yield {
                "selector": key,
                "repeat": setting.blocks[block].repeat,
                "candidate": setting.candidates[place],
                "midrank": rank,
                "tie_correction": round(ties[block]),
            }


def _wins(setting: Setting) -> Iterator[Row]:
    repeats = len(setting.blocks)
    for key in SELECTORS:
        counts = np.bincount(winners(setting.values(key), key), minlength=len(setting.candidates))
        for name, wins in zip(setting.candidates, counts, strict=True):
            yield {"selector": key, "candidate": name, "wins": wins, "share": wins / repeats}


def _agreement(settings: list[Setting]) -> Iterator[Row]:
    picks = {k: np.concatenate([winners(s.values(k), k) for s in settings]) for k in SELECTORS}
    for a, b in product(SELECTORS, repeat=2):
        same = picks[a] == picks[b]
        yield {"selector": a, "other": b, "blocks": len(same), "share": same.mean()}
