"""Looks up, formats and saves the result tables."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..metrics import SELECTORS

Tables = Mapping[str, pd.DataFrame]
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def selector_summary(tables: Tables) -> pd.DataFrame:
    """By selector: mean W over settings, mean test MCC over blocks, and temperature agreement."""
    summary = pd.DataFrame(np.nan, index=list(SELECTORS), columns=["w", "test_mcc", "spearman"])
    summary["w"] = tables["stability"].groupby("selector")["w"].mean()
    if "utility" in tables:
        utility = tables["utility"].assign(total=lambda t: t["test_mcc"] * t["blocks"])
        sums = utility.groupby("selector")[["total", "blocks"]].sum()
        summary["test_mcc"] = sums["total"] / sums["blocks"]
    if "temperature_summary" in tables:
        summary["spearman"] = tables["temperature_summary"].set_index("selector")["spearman"]
    return summary


def of_setting(tables: Tables, name: str, setting: str) -> pd.DataFrame:
    """One setting's rows of a table, or no rows if the table was left out."""
    table = tables.get(name)
    return pd.DataFrame() if table is None else table[table["setting"] == setting]


def number(value: float, digits: int = 3) -> str:
    """Format with fixed decimals, but never so few that a small score reads as zero."""
    if pd.isna(value):
        return "–"
    is_small = 0 < abs(value) < 10.0 ** (2 - digits) / 10
    return f"{value:.{digits}g}" if is_small else f"{value:.{digits}f}"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def spreadsheet_csv(table: pd.DataFrame) -> str:
    """CSV in which an apostrophe keeps a spreadsheet from running a name as a formula."""
    safe = table.copy()
    for column in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = [
                f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
                for value in safe[column]
            ]
    return str(safe.to_csv(index=False, lineterminator="\n"))
