"""The report's section on segments: how the first choice does within each one."""

from __future__ import annotations

from collections.abc import Iterator

from .._errors import listing
from ..metrics import segment_rows
from ..operating_point import MIN_CLASS_ROWS, can_be_judged, estimates_at
from ..report import Tables
from ._tables import Analysis, Row


def add_segments(analysis: Analysis) -> None:
    if (point := analysis.operating_point) is None or point.held_out is None:
        return
    rows = []
    for (column, level), positions in segment_rows(point.held_out):
        part = point.held_out.take(positions)
        row: Row = {"column": column, "segment": level, "rows": len(part.y)}
        row |= {"positives": int(part.y.sum()), "judged": can_be_judged(part)}
        for name, found in estimates_at(part, point.threshold).items():
            row |= {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}
        rows.append(row)
    analysis.add("segments", rows)


def about_segments(tables: Tables, selector: str) -> Iterator[str]:
    if "segments" not in tables:
        return
    table = tables["segments"]
    names = table["column"] + " = “" + table["segment"] + "”"
    if len(judged := table[table["judged"]]) > 1:
        worst = judged.loc[judged["auroc"].idxmin()]
        yield (
            f"Of {len(judged)} segments, the model orders the rows worst where "
            f"{names[worst.name]}: AUROC {worst['auroc']:.2f} ({worst['auroc_low']:.2f} to "
            f"{worst['auroc_high']:.2f}), and a recall of {worst['recall']:.0%} at the threshold."
        )
    if len(small := names[~table["judged"]]):
        yield (
            f"These segments have under {MIN_CLASS_ROWS} positives or negatives, too few to "
            f"judge: {listing(small, 5)}."
        )
