"""One self-contained HTML page, with no script and nothing fetched."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..metrics import SELECTOR_NAMES, SELECTORS, direction
from . import _figures as figures
from ._tables import Tables, number, of_setting, p_value, selector_summary
from ._verdict import HEADINGS

# The page shows at most this much of a table, and the CSV files hold the rest.
_CANDIDATES_SHOWN = 15
_REPEATS_SHOWN = 30


def render(
    tables: Tables,
    verdict: Mapping[str, Sequence[str]],
    omitted: Mapping[str, str],
    provenance: Mapping[str, Any],
    sections: Iterable[tuple[str, Mapping[str, object]]],
) -> str:
    """Each section is Jinja source and its extra variables. It also sees the macros and globals."""
    selector = provenance["options"]["selector"]
    environment = _environment()
    environment.globals.update(
        tables=tables,
        figures=figures,
        verdict=verdict,
        headings=HEADINGS,
        omitted=omitted,
        provenance=provenance,
        selector=selector,
        selectors=SELECTORS,
        lower_is_better=direction(selector) < 0,
        summary=selector_summary(tables),
        agreement=tables["agreement"].set_index(["selector", "other"])["share"].to_dict(),
        settings=[_setting(tables, name, selector) for name in tables["leaders"]["setting"]],
        shown=_CANDIDATES_SHOWN,
    )
    macros = vars(environment.get_template("macros.html.jinja").module)
    environment.globals |= {name: macros[name] for name in macros if not name.startswith("_")}
    parts = [environment.from_string(html).render(extra) for html, extra in sections if html]
    return str(environment.get_template("page.html.jinja").render(sections=parts)).removesuffix(
        "\n"
    )


def render_decision(decision: Any, segments: Sequence[Any], approve: str | None) -> str:
    """The page of one decision. ``approve`` is the command for a version that is held."""
    subject = f"{decision.model_name}@{decision.alias}"
    page = _environment().get_template("review.html.jinja")
    return str(page.render(subject=subject, decision=decision, segments=segments, approve=approve))


def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"number": number, "p": p_value, "named": SELECTOR_NAMES.get}
    return environment


def _setting(tables: Tables, name: str, selector: str) -> dict[str, Any]:
    board = of_setting(tables, "leaderboard", name)
    ranks = of_setting(tables, "ranks", name).query("selector == @selector")
    wins = of_setting(tables, "wins", name)
    repeats = list(ranks["repeat"].unique())
    ever_won = set(wins.loc[wins["wins"] > 0, "candidate"])
    return {
        "name": name,
        "choice": next(of_setting(tables, "leaders", name).itertuples()),
        "board": list(board.itertuples()),
        "has_params": any(board["params"]),
        "contenders": {r.candidate: r for r in of_setting(tables, "contenders", name).itertuples()},
        "costs": {r.candidate: r for r in of_setting(tables, "costs", name).itertuples()},
        "is_timed": len(of_setting(tables, "timeline", name)) > 0,
        "repeats": repeats[:_REPEATS_SHOWN],
        "repeat_count": len(repeats),
        "ranks": ranks.set_index(["candidate", "repeat"])["midrank"].to_dict(),
        "wins": wins.set_index(["candidate", "selector"])["wins"].to_dict(),
        "winners": [candidate for candidate in board["candidate"] if candidate in ever_won],
    }
