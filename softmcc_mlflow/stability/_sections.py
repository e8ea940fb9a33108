"""The sections of a report. A new one is a module and an entry in ``SECTIONS``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ..report import ABOUT_W, FINDING, Tables, sentences
from ._blend import about_blend, add_blend
from ._controls import add_controls
from ._decision import add_costs
from ._findings import about_findings, add_findings
from ._friedman import add_friedman
from ._leader import add_leader
from ._rankings import add_rankings
from ._segments import about_segments, add_segments
from ._tables import Analysis
from ._timeline import add_timeline
from ._utility import add_utility


@dataclass(frozen=True)
class Section:
    """A part of the report. Every field is optional.

    ``add_tables`` may read the tables of earlier sections. ``sentences`` maps a topic of the
    verdict, or a new heading, to a function of all tables and the selector. ``html`` is Jinja
    source, which sees ``variables`` beside what ``report.render`` gives every section.
    """

    add_tables: Callable[[Analysis], None] = lambda analysis: None
    sentences: Mapping[str, Callable[[Tables, str], Iterable[str]]] = field(default_factory=dict)
    html: str = ""
    variables: Mapping[str, object] = field(default_factory=dict)


def _template(name: str) -> str:
    return f'{{% include "{name}.html.jinja" %}}'


# Tables, sentences within a topic, and HTML all come in this order.
SECTIONS = [
    # analyze_stability adds the decision's tables itself, because they need the store.
    Section(sentences={"decision": sentences.decision}, html=_template("decision")),
    Section(add_findings, {FINDING: about_findings}, _template("importance")),
    Section(add_segments, {"segments": about_segments}, _template("segments")),
    Section(add_rankings, {"winner": sentences.winner}, _template("candidates")),
    Section(add_leader, {"winner": sentences.shared_params, "distrust": sentences.cautions}),
    Section(
        sentences={"stability": sentences.stability, ABOUT_W: sentences.about_w},
        html=_template("stability"),
    ),
    Section(add_utility, {"cost": sentences.cost}, _template("utility")),
    Section(add_friedman),
    Section(add_controls, html=_template("controls")),
    Section(html=_template("friedman")),  # its tables precede the controls', but its HTML follows
    Section(add_timeline, {"time": sentences.timeline}),
    Section(add_costs),
    Section(add_blend, {"blend": about_blend}),
]
