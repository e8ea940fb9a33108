"""Who ranks where, who wins, and how far the repeats agree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from .._errors import listing
from ..metrics import SELECTOR_NAMES, SELECTORS, best_first, means, winners
from ..ranking import candidate_params, in_brief, leaderboard, what_the_leaders_share
from ..stats import bootstrap_interval, concordance, tie_correction, why_no_concordance
from ..tracking import run_route, ui_link
from ._blocks import Options, Setting
from ._evidence import Evidence, Row

_REPORTED = (*SELECTORS, "softmcc_rho", "softmcc_kappa", "softmcc_bridge_gap", "mcc_best_threshold")


def add_rankings(evidence: Evidence, settings: Sequence[Setting], options: Options) -> None:
    evidence.add(
        "leaderboard", (row for s in settings for row in _leaderboard(s, options.selector))
    )
    shared = {s.name: _shared(s, options.selector) for s in settings}
    evidence.add("shared_params", ({"setting": k, "words": v} for k, v in shared.items() if v))
    evidence.add("stability", (row for s in settings for row in _stability(evidence, s, options)))
    evidence.add("scores", (row for s in settings for row in _scores(s)))
    evidence.add("ranks", (row for s in settings for row in _ranks(s)))
    evidence.add("wins", (row for s in settings for row in _wins(s)))
    chosen = {
        key: np.concatenate([winners(s.values(key), key) for s in settings]) for key in SELECTORS
    }
    evidence.add(
        "agreement",
        (
            {
                "selector": a,
                "other": b,
                "blocks": len(chosen[a]),
                "share": (chosen[a] == chosen[b]).mean(),
            }
            for a, b in product(SELECTORS, repeat=2)
        ),
    )


def _leaderboard(setting: Setting, selector: str) -> Iterator[Row]:
    board = leaderboard(
        setting.candidates, {key: setting.values(key) for key in SELECTORS}, selector
    )
    places = [setting.candidates.index(name) for name in board["candidate"]]
    runs = [setting.blocks[0].cells[place].run for place in places]
    board["params"] = in_brief(_params(setting, selector))
    board["run_id"] = [run.run_id for run in runs]
    board["link"] = [ui_link(run_route(own.run.info.experiment_id, own.run_id)) for own in runs]
    for row in board.to_dict("records"):
        yield {"setting": setting.name, **row}


def _shared(setting: Setting, selector: str) -> str | None:
    values = setting.values(selector)
    scores = means(values)[best_first(values, selector)].tolist()
    return what_the_leaders_share(_params(setting, selector), scores)


def _params(setting: Setting, selector: str) -> list[dict[str, str]]:
    """Best first."""
    return [
        candidate_params([block.cells[place].run for block in setting.blocks])
        for place in best_first(setting.values(selector), selector)
    ]


def _stability(evidence: Evidence, setting: Setting, options: Options) -> Iterator[Row]:
    undefined: dict[str, list[str]] = {}
    for key in SELECTORS:
        ranks = setting.ranks(key)
        row = {"setting": setting.name, "family": setting.family, "selector": key}
        if reason := why_no_concordance(ranks):
            undefined.setdefault(reason, []).append(SELECTOR_NAMES[key])
            w, low, high, method = np.nan, np.nan, np.nan, "none"
        else:
            w, rng = float(concordance(ranks)), options.rng("w", setting.name, key)
            low, high, method = bootstrap_interval(ranks, concordance, options.resamples, rng)
        yield row | {
            "w": w,
            "w_low": low,
            "w_high": high,
            "interval": method,
            "repeats": len(ranks),
            "candidates": len(setting.candidates),
        }
    for reason, names in undefined.items():
        which = "" if len(names) == len(SELECTORS) else f" for {listing(names)}"
        evidence.omit(f"W{which} in “{setting.name}”", f"undefined, as {reason}")


def _scores(setting: Setting) -> Iterator[Row]:
    for block in setting.blocks:
        for name, cell in zip(setting.candidates, block.cells, strict=True):
            yield {
                "setting": setting.name,
                "repeat": block.repeat,
                "candidate": name,
                **{key: cell.scores.get(key, np.nan) for key in (*_REPORTED, "test_mcc")},
                "run_id": cell.run.run_id,
            }


def _ranks(setting: Setting) -> Iterator[Row]:
    for key in SELECTORS:
        ranks = setting.ranks(key)
        for repeat, own, ties in zip(setting.repeats, ranks, tie_correction(ranks), strict=True):
            for name, rank in zip(setting.candidates, own, strict=True):
                yield {
                    "setting": setting.name,
                    "selector": key,
                    "repeat": repeat,
                    "candidate": name,
                    "midrank": rank,
                    "tie_correction": round(ties),
                }


def _wins(setting: Setting) -> Iterator[Row]:
    for key in SELECTORS:
        counts = np.bincount(winners(setting.values(key), key), minlength=len(setting.candidates))
        for name, wins in zip(setting.candidates, counts, strict=True):
            yield {
                "setting": setting.name,
                "selector": key,
                "candidate": name,
                "wins": wins,
                "share": wins / len(setting.blocks),
            }
