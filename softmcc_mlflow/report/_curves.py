"""Figures of the operating point, and of scores over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..metrics import SELECTOR_NAMES
from ._canvas import COLOURS, FAINT, INK, MARKERS, label, svg
from ._summary import Tables, of_setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def operating_figure(tables: Tables) -> str:
    curves = tables["curves"]
    point = curves[curves["is_operating_point"]]
    mark = {"color": COLOURS[1], "zorder": 3, "label": "The operating point", "clip_on": False}

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        left.plot(curves["recall"], curves["precision"], color=COLOURS[0])
        left.scatter(point["recall"], point["precision"], **mark)
        left.set(xlim=(0, 1), ylim=(0, 1.02), title="Precision and recall")
        left.set(xlabel="Recall: the share of positives caught", ylabel="Precision")
        right.plot(curves["threshold"], curves["net_benefit"], color=COLOURS[0], label="The model")
        right.plot(
            curves["threshold"], curves["net_benefit_of_all"], "--", color=INK, label="Flag all"
        )
        right.axhline(0, color=FAINT, label="Flag none")
        top = max(curves["net_benefit"].max(), curves["net_benefit_of_all"].max())
        low = min(-0.15 * top, 1.1 * point["net_benefit"].min())
        right.scatter(point["threshold"], point["net_benefit"], **mark)
        reach = curves.loc[curves["recall"] > 0, "threshold"].max()
        right.set(
            xlim=(0, min(1, 1.1 * max(reach, point["threshold"].max(), 0.01))),
            ylim=(low, 1.1 * top),
        )
        right.set(xlabel="Threshold", ylabel="Net benefit for each row", title="Net benefit")
        right.legend()

    return svg("operating", 3.4, draw)


def timeline_figure(tables: Tables, setting: str, selector: str) -> str:
    windows = of_setting(tables, "timeline", setting)
    ranked = list(of_setting(tables, "leaderboard", setting)["candidate"])

    def draw(figure: Figure) -> None:
        scores, shares = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        lines = []
        for name, colour, marker in zip(ranked, COLOURS, MARKERS, strict=False):
            own = windows[windows["candidate"] == name]
            lines += scores.plot(
                own["repeat"], own["score"], color=colour, marker=marker, markersize=4
            )
        scores.set(ylabel=SELECTOR_NAMES[selector])
        names = [label(name) for name in ranked[: len(lines)]]
        scores.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
        shares.bar(own["repeat"], 100 * own["positive_share"], color=FAINT)
        step = 1 + len(own) // 25
        shares.set_xticks(
            own["repeat"][::step], own["start"].str[:16][::step], rotation=30, ha="right"
        )
        shares.set(ylabel="Positives, %", xlabel="The window's start")

    return svg(f"timeline {setting}", 4.2, draw)
