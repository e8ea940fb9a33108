"""The report's figures, drawn from result tables as inline SVG, and the evaluator's figure."""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..metrics import SELECTOR_NAMES, SELECTORS, Sample, f1, mcc, reliability_sums, tally
from ._tables import Tables, of_setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# This is Okabe and Ito's palette for colour-blind readers. Each colour also has its own marker.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
_MARKERS = ("o", "s", "^", "D", "v")
_INK, _FAINT = "#333333", "#c8ccd0"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, so the browser can show any script
    "text.parse_math": False,  # a $ in a name must not start a formula
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "figure.subplot.wspace": 0.3,
    "figure.subplot.hspace": 0.1,
    "legend.frameon": False,
}
# In inches: a figure's width, the margin beside bare axes, and the room for a numbered y axis and
# for a legend's symbols.
_WIDTH, _EDGE, _Y_AXIS, _SYMBOLS = 9.5, 0.25, 0.9, 0.5
_RC_PARAMS = threading.Lock()


def _name_rows(axes: Axes, names: Sequence[str], *, is_shown: bool = True) -> None:
    axes.set_yticks(range(len(names) if is_shown else 0), names if is_shown else [])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#eceef0")
    axes.set_axisbelow(True)


def _intervals(axes: Axes, values: Any, low: Any, high: Any, colour: Any) -> None:
    rows = np.arange(len(values))
    axes.hlines(rows, low, high, color=colour, linewidth=1.5)
    axes.scatter(values, rows, color=colour, s=22, zorder=3, clip_on=False)


def _null_band(axes: Axes, row: int, null: pd.DataFrame) -> None:
    for band in null.itertuples():
        axes.barh(row, band.null_high - band.null_low, 0.7, band.null_low, color=_FAINT)


def stability_figure(tables: Tables) -> str:
    table = tables["stability"]
    settings = list(table["setting"].unique())
    colours = [_COLOURS[0] if key == "softmcc" else _INK for key in SELECTORS]

    def one_setting(figure: Figure) -> None:
        _set_margins(figure, left=_room_for(SELECTOR_NAMES.values()))
        axes = figure.subplots()
        _null_band(axes, 0, of_setting(tables, "permutation", settings[0]))
        _intervals(axes, table["w"], table["w_low"], table["w_high"], colours)
        for row in np.flatnonzero(table["w"].isna()).tolist():
            axes.text(0.01, row, "undefined", va="center", color="#666666")
        _name_rows(axes, list(SELECTOR_NAMES.values()))
        axes.set(xlim=(0, 1), xlabel="Kendall's W")

    def many_settings(figure: Figure) -> None:
        names = [_label(name, 24) for name in settings]
        _set_margins(figure, left=_room_for(names))
        panels = figure.subplots(1, len(SELECTORS), gridspec_kw={"wspace": 0.15})
        for axes, key, colour in zip(panels, SELECTORS, colours, strict=True):
            rows = table[table["selector"] == key]
            _intervals(axes, rows["w"], rows["w_low"], rows["w_high"], colour)
            _name_rows(axes, names, is_shown=axes is panels[0])
            axes.axvline(rows["w"].mean(), color=colour, linewidth=0.8, linestyle=":")
            axes.set(xlim=(0, 1), title=SELECTOR_NAMES[key])
            axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        for row, name in enumerate(settings):
            _null_band(panels[0], row, of_setting(tables, "permutation", name))
        panels[len(panels) // 2].set_xlabel("Kendall's W (dotted: the mean over settings)")

    if len(settings) == 1:
        return svg("stability", 2.6, one_setting)
    return svg("stability", 1.0 + 0.32 * len(settings), many_settings)


def utility_figure(tables: Tables) -> str:
    tests = tables["paired_tests"]

    def draw(figure: Figure) -> None:
        names = [f"against {SELECTOR_NAMES[key]}" for key in tests["baseline"]]
        _set_margins(figure, left=_room_for(names))
        axes = figure.subplots()
        axes.axvline(0, color=_INK, linewidth=0.8)
        _intervals(axes, tests["mean_difference"], tests["low"], tests["high"], _COLOURS[0])
        _name_rows(axes, names)
        axes.set_xlabel("Mean difference in test MCC (right of zero: SoftMCC's picks do better)")

    return svg("utility", 2.3, draw)


def temperature_figure(tables: Tables) -> str:
    means = tables["temperature"].groupby(["temperature", "selector"])["spearman"].mean().unstack()

    def draw(figure: Figure) -> None:
        labels = [f"T = {temperature:g}" for temperature in means.index]
        _set_margins(
            figure, left=_room_for(SELECTOR_NAMES.values()), right=_SYMBOLS + _room_for(labels)
        )
        axes = figure.subplots()
        for index, (_, row) in enumerate(means[list(SELECTORS)].iterrows()):
            rows = np.arange(len(row)) + (index - 1.5) * 0.17
            style: dict[str, Any] = {"color": _COLOURS[index], "marker": _MARKERS[index], "s": 20}
            axes.scatter(row, rows, label=labels[index], **style)
        _name_rows(axes, list(SELECTOR_NAMES.values()))
        axes.set_xlim(min(0.5, means.min(axis=None) - 0.05), 1.02)
        axes.set_xlabel("Spearman agreement with the ranking at T = 1")
        figure.legend(loc="center right")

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
        side = _room_for(f"{name} (0.00)" for name in ranks.index)
        _set_margins(figure, left=side, right=side, bottom=0.1, top=0.35)
        axes = figure.subplots()
        critical_difference_diagram(
            ranks,
            pd.DataFrame(joined.astype(float), ranks.index, ranks.index),
            ax=axes,
            label_fmt_left="{label} ({rank:.2f})",
            label_fmt_right="({rank:.2f}) {label}",
            color_palette={
                name: _COLOURS[0] if name == "SoftMCC" else _INK for name in ranks.index
            },
            crossbar_props={"color": _COLOURS[1]},
        )

    return svg(f"{test.endpoint} {test.unit}", 1.9, draw)


def setting_figure(tables: Tables, setting: str) -> str:
    """ρ against κ for every candidate, and the reliability curves of the first five."""
    names = list(of_setting(tables, "leaderboard", setting)["candidate"])
    factors = of_setting(tables, "scores", setting)[["candidate", "softmcc_kappa", "softmcc_rho"]]
    means = factors.fillna(0.0).groupby("candidate").mean().loc[names].to_numpy()
    curves = of_setting(tables, "reliability", setting)

    def draw(figure: Figure) -> None:
        labels = [f"{n}. {_label(name, 24)}" for n, name in enumerate(names[: len(_COLOURS)], 1)]
        _set_margins(figure, right=_SYMBOLS + _room_for(labels))
        left, right = figure.subplots(1, 2)
        left.scatter(*means[len(_COLOURS) :].T, color=_FAINT, s=14)
        right.plot([0, 1], [0, 1], color=_INK, linewidth=0.8, linestyle=":")
        handles = []
        for index, name in enumerate(names[: len(_COLOURS)]):
            style: dict[str, Any] = {"color": _COLOURS[index], "marker": _MARKERS[index]}
            style["zorder"] = 10 - index
            left.scatter(*means[index], s=40, **style)
            curve = curves[curves["candidate"] == name]
            handles += right.plot(
                curve["probability"], curve["positive_share"], ms=4, lw=1, **style
            )
        left.margins(0.15)
        kappa = np.linspace(max(left.get_xlim()[0], 1e-3), max(left.get_xlim()[1], 2e-3), 50)
        left.set(xlim=left.get_xlim(), ylim=left.get_ylim())
        left.plot(kappa, means[0].prod() / kappa, color=_INK, linewidth=0.8, linestyle=":")
        left.set(
            xlabel="κ, sharpness", ylabel="ρ, correlation with the labels", title="ρ against κ"
        )
        right.set(xlabel="Forecast probability", ylabel="Share of positives", title="Reliability")
        figure.legend(handles, labels, loc="center right")

    return svg(f"setting {setting}", 3.3, draw)


def _label(name: str, width: int = 30) -> str:
    """Wrap a name to at most two lines. The tables beside each figure show it whole."""
    return "\n".join(textwrap.wrap(name, width, max_lines=2, placeholder="…")) or name[:width]


def _room_for(labels: Iterable[str]) -> float:
    """The margin, in inches, that holds these labels."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    lines = (line for label in labels for line in label.split("\n"))
    measure = partial(text_to_path.get_text_width_height_descent, ismath=False)
    return _EDGE + max(measure(line, FontProperties())[0] for line in lines) / 72


def _set_margins(
    figure: Figure,
    *,
    left: float = _Y_AXIS,
    right: float = _EDGE,
    bottom: float = 0.5,
    top: float = _EDGE,
) -> None:
    """In inches. Matplotlib's own layout would take longer than the drawing."""
    height = figure.get_figheight()
    figure.subplots_adjust(left / _WIDTH, bottom / height, 1 - right / _WIDTH, 1 - top / height)


def svg(name: str, height: float, draw: Callable[[Figure], None]) -> str:
    """Draw under the report's style, whatever the user's own Matplotlib settings are."""
    import matplotlib.style
    from matplotlib.figure import Figure

    text = io.StringIO()
    # The salt keeps the ids of several figures apart within one page.
    style = matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": name}])
    with _RC_PARAMS, style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has the fonts
        figure = Figure(figsize=(_WIDTH, height))
        draw(figure)
        unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=unsigned)
    return text.getvalue()[text.getvalue().index("<svg") :]


def operating_figure(tables: Tables) -> str:
    curves = tables["curves"]
    point = curves[curves["is_operating_point"]]
    mark = {"color": _COLOURS[1], "zorder": 3, "label": "The operating point", "clip_on": False}

    def draw(figure: Figure) -> None:
        _set_margins(figure)
        left, right = figure.subplots(1, 2)
        left.plot(curves["recall"], curves["precision"], color=_COLOURS[0])
        left.scatter(point["recall"], point["precision"], **mark)
        left.set(xlim=(0, 1), ylim=(0, 1.02), title="Precision and recall")
        left.set(xlabel="Recall: the share of positives caught", ylabel="Precision")
        right.plot(curves["threshold"], curves["net_benefit"], color=_COLOURS[0], label="The model")
        right.plot(
            curves["threshold"], curves["net_benefit_of_all"], "--", color=_INK, label="Flag all"
        )
        right.axhline(0, color=_FAINT, label="Flag none")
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
        names = [_label(name) for name in ranked[: len(_COLOURS)]]
        _set_margins(figure, left=1.1, right=_SYMBOLS + _room_for(names), bottom=1.05)
        scores, shares = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        lines = []
        for name, colour, marker in zip(ranked, _COLOURS, _MARKERS, strict=False):
            rows = windows[windows["candidate"] == name]
            lines += scores.plot(
                rows["repeat"], rows["score"], color=colour, marker=marker, markersize=4
            )
        scores.set(ylabel=SELECTOR_NAMES[selector])
        scores.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
        shares.bar(rows["repeat"], 100 * rows["positive_share"], color=_FAINT)
        step = 1 + len(rows) // 25
        shares.set_xticks(
            rows["repeat"][::step], rows["start"].str[:16][::step], rotation=30, ha="right"
        )
        shares.set(ylabel="Positives, %", xlabel="The window's start")

    return svg(f"timeline {setting}", 4.2, draw)


def evaluation_figure(sample: Sample, threshold: float) -> Figure:
    """The reliability curve, and MCC and F1 by threshold with the validation threshold marked."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    sums = reliability_sums(sample)
    weight, forecast, positives = sums[:, sums[0] > 0]
    left.plot([0, 1], [0, 1], color=_INK, linewidth=0.8, linestyle=":")
    left.plot(forecast / weight, positives / weight, color=_COLOURS[0], marker="o")
    left.set(title="Reliability", xlabel="Forecast probability", ylabel="Share of positives")

    cuts = np.union1d(np.linspace(0, sample.p.max(), 400), [threshold])
    counts = tally(sample, cuts)
    (tp, fp), totals = counts.flagged(cuts), counts.totals
    right.plot(cuts, mcc(tp, fp, *totals), color=_COLOURS[0], label="MCC")
    right.plot(cuts, f1(tp, fp, totals[0]), color=_COLOURS[1], linestyle="--", label="F1")
    right.axvline(
        threshold, color=_INK, linestyle=":", label=f"validation threshold {threshold:.3g}"
    )
    right.set(title="Scores by threshold", xlabel="Threshold")
    right.legend(frameon=False)
    return figure
