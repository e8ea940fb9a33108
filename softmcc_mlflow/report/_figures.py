"""The report's figures, each from result tables alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..metrics import SELECTOR_NAMES, SELECTORS
from ._canvas import COLOURS, FAINT, INK, MARKERS, label, svg
from ._summary import Tables, of_setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#eceef0")
    axes.set_axisbelow(True)


def _intervals(axes: Axes, values: Any, low: Any, high: Any, colour: Any) -> None:
    rows = np.arange(len(values))
    axes.hlines(rows, low, high, color=colour, linewidth=1.5)
    axes.scatter(values, rows, color=colour, s=22, zorder=3, clip_on=False)


def _null_band(axes: Axes, row: int, null: pd.DataFrame) -> None:
    for own in null.itertuples():
        axes.barh(row, own.null_high - own.null_low, 0.7, own.null_low, color=FAINT)


def stability_figure(tables: Tables) -> str:
    table = tables["stability"]
    settings = list(table["setting"].unique())
    colours = [COLOURS[0] if key == "softmcc" else INK for key in SELECTORS]

    def one_setting(figure: Figure) -> None:
        axes = figure.subplots()
        _null_band(axes, 0, of_setting(tables, "permutation", settings[0]))
        _intervals(axes, table["w"], table["w_low"], table["w_high"], colours)
        for row in np.flatnonzero(table["w"].isna()).tolist():
            axes.text(0.01, row, "undefined", va="center", color="#666666")
        _rows(axes, list(SELECTOR_NAMES.values()))
        axes.set(xlim=(0, 1), xlabel="Kendall's W")

    def many_settings(figure: Figure) -> None:
        panels = figure.subplots(1, len(SELECTORS), sharey=True)
        for axes, key, colour in zip(panels, SELECTORS, colours, strict=True):
            own = table[table["selector"] == key]
            _intervals(axes, own["w"], own["w_low"], own["w_high"], colour)
            _rows(axes, [label(name, 24) for name in settings])
            axes.axvline(own["w"].mean(), color=colour, linewidth=0.8, linestyle=":")
            axes.set(xlim=(0, 1), title=SELECTOR_NAMES[key])
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        for row, name in enumerate(settings):
            _null_band(panels[0], row, of_setting(tables, "permutation", name))
        figure.supxlabel("Kendall's W (dotted: the mean over settings)", fontsize=9)

    if len(settings) == 1:
        return svg("stability", 2.6, one_setting)
    return svg("stability", 1.0 + 0.32 * len(settings), many_settings)


def utility_figure(tables: Tables) -> str:
    tests = tables["paired_tests"]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axvline(0, color=INK, linewidth=0.8)
        _intervals(axes, tests["mean_difference"], tests["low"], tests["high"], COLOURS[0])
        _rows(axes, [f"against {SELECTOR_NAMES[key]}" for key in tests["baseline"]])
        axes.set_xlabel("Mean difference in test MCC (right of zero: SoftMCC's picks do better)")

    return svg("utility", 2.3, draw)


def temperature_figure(tables: Tables) -> str:
    means = tables["temperature"].groupby(["temperature", "selector"])["spearman"].mean().unstack()

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (temperature, row) in enumerate(means[list(SELECTORS)].iterrows()):
            rows = np.arange(len(row)) + (index - 1.5) * 0.17
            style: dict[str, Any] = {"color": COLOURS[index], "marker": MARKERS[index], "s": 20}
            axes.scatter(row, rows, label=f"T = {temperature:g}", **style)
        _rows(axes, list(SELECTOR_NAMES.values()))
        axes.set_xlim(min(0.5, means.min(axis=None) - 0.05), 1.02)
        axes.set_xlabel("Spearman agreement with the ranking at T = 1")
        figure.legend(loc="outside right center")

    return svg("temperature", 2.9, draw)


def critical_difference_figure(tables: Tables, test: Any) -> str:
    from scikit_posthocs import critical_difference_diagram

    rows = tables["friedman_ranks"].query("endpoint == @test.endpoint and unit == @test.unit")
    ranks = pd.Series(rows["mean_rank"].to_numpy(), rows["selector"].map(SELECTOR_NAMES))
    gaps = np.abs(ranks.to_numpy()[:, None] - ranks.to_numpy())
    # A bar joins selectors that Nemenyi's test cannot separate. Without a significant Friedman
    # test there is no post-hoc test, and so no bar.
    joined = gaps <= test.critical_difference if test.significant else np.eye(len(ranks))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        critical_difference_diagram(
            ranks,
            pd.DataFrame(joined.astype(float), ranks.index, ranks.index),
            ax=axes,
            label_fmt_left="{label} ({rank:.2f})",
            label_fmt_right="({rank:.2f}) {label}",
            color_palette={name: COLOURS[0] if name == "SoftMCC" else INK for name in ranks.index},
            crossbar_props={"color": COLOURS[1]},
        )

    return svg(f"{test.endpoint} {test.unit}", 1.9, draw)


def setting_figure(tables: Tables, setting: str) -> str:
    """ρ against κ for every candidate, and the reliability curves of the first five."""
    names = list(of_setting(tables, "leaderboard", setting)["candidate"])
    factors = of_setting(tables, "scores", setting)[["candidate", "softmcc_kappa", "softmcc_rho"]]
    means = factors.fillna(0.0).groupby("candidate").mean().loc[names].to_numpy()
    curves = of_setting(tables, "reliability", setting)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        left.scatter(*means[len(COLOURS) :].T, color=FAINT, s=14)
        right.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle=":")
        handles = []
        for index, name in enumerate(names[: len(COLOURS)]):
            style: dict[str, Any] = {"color": COLOURS[index], "marker": MARKERS[index]}
            style["zorder"] = 10 - index
            left.scatter(*means[index], s=40, **style)
            own = curves[curves["candidate"] == name]
            handles += right.plot(own["probability"], own["positive_share"], ms=4, lw=1, **style)
        left.margins(0.15)
        kappa = np.linspace(max(left.get_xlim()[0], 1e-3), max(left.get_xlim()[1], 2e-3), 50)
        left.set(xlim=left.get_xlim(), ylim=left.get_ylim())
        left.plot(kappa, means[0].prod() / kappa, color=INK, linewidth=0.8, linestyle=":")
        left.set(
            xlabel="κ, sharpness", ylabel="ρ, correlation with the labels", title="ρ against κ"
        )
        right.set(xlabel="Forecast probability", ylabel="Share of positives", title="Reliability")
        labels = [
            f"{place}. {label(name, 24)}" for place, name in enumerate(names[: len(handles)], 1)
        ]
        figure.legend(handles, labels, loc="outside right center")

    return svg(f"setting {setting}", 3.3, draw)
