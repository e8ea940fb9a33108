"""The result of an analysis, and its files."""

from __future__ import annotations

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from .._errors import InputError
from ..registry import Decision
from ..report import Sentence, spreadsheet_csv


class Provenance(TypedDict):
    experiment: str
    options: dict[str, str | int | float | bool | None]
    versions: dict[str, str]
    left_out: dict[str, int]
    input_run_ids: list[str]


@dataclass(frozen=True)
class StabilityReport:
    """The evidence on one set of candidate runs. In a notebook it shows itself as the report.

    Attributes
    ----------
    tables : dict of DataFrame
        By name. A table that the runs cannot support is absent, and ``omitted`` says why.
    metrics : dict
        The headline figures, as logged to the analysis run.
    verdict : dict
        Plain sentences under "winner", "distrust", "stability" and "cost"; for one setting also
        "decision", and for windows "time".
    omitted : dict
        Each part that was left out, with its reason.
    provenance : dict
        The experiment, the options, the input run ids and the library versions.
    html : str
        The self-contained report.
    run_id, link : str or None
        The analysis run, and the report's address in the tracking UI.
    ranking : DataFrame or None
        From :func:`compare`: the result of :func:`rank`.
    failures : dict
        From :func:`compare`: the error of each candidate that failed.
    decision : Decision or None
        From :func:`compare` with ``register``.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> report = sm.analyze_stability("claims", write=False)
    >>> report.tables["leaderboard"]["candidate"].tolist()
    ['logreg', 'stump']
    """

    tables: dict[str, pd.DataFrame] = field(repr=False)
    metrics: dict[str, float] = field(repr=False)
    verdict: dict[str, list[str]]
    omitted: dict[str, str] = field(repr=False)
    provenance: Provenance = field(repr=False)
    html: str = field(repr=False)
    run_id: str | None = None
    link: str | None = None
    ranking: pd.DataFrame | None = field(default=None, repr=False)
    failures: dict[str, str] = field(default_factory=dict, repr=False)
    decision: Decision | None = field(default=None, repr=False)
    _sentences: Sequence[Sentence] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON summary.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> sm.analyze_stability("claims", write=False).to_dict()["experiment"]
        'claims'
        """
        return {
            "run_id": self.run_id,
            "verdict": self.verdict,
            "metrics": self.metrics,
            "omitted": self.omitted,
            "tables": list(self.tables),
            **{
                name: records(self.tables.get(name, pd.DataFrame()))
                for name in ("leaderboard", "stability")
            },
            **self.provenance,
        }

    def save(self, folder: str | Path) -> Path:
        """Write ``report.html``, ``summary.json`` and ``tables/*.csv``; return the first's path.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> sm.analyze_stability("claims", write=False).save("report").name
        'report.html'
        """
        if not self.html:
            raise InputError("There is no report to save. Call analyze_stability, which makes one.")
        root = Path(folder)
        summary = json.dumps(self.to_dict(), indent=1, ensure_ascii=False)
        files = {"report.html": self.html, "summary.json": summary}
        files |= {f"tables/{name}.csv": spreadsheet_csv(t) for name, t in self.tables.items()}
        try:
            (root / "tables").mkdir(parents=True, exist_ok=True)
            outdated = _tables_saved_in(root) - set(self.tables)
            for name, text in files.items():
                partial = root / f"{name}.partial"
                partial.write_text(text, encoding="utf-8", newline="")
                partial.replace(root / name)
            for path in (root / "tables").glob("*.csv"):
                if path.stem in outdated:  # a stale table would look like part of this report
                    path.unlink()
        except OSError as error:
            raise InputError(
                f"Cannot save the report in {root}: {error}. Choose another folder."
            ) from None
        return root / "report.html"

    def _repr_html_(self) -> str | None:
        # In a frame, the report's styles cannot leak into the notebook.
        style = "width:100%;height:800px;border:0"
        frame = f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'
        return frame if self.html else None


def without_analysis(experiment: str, decision: Decision | None) -> StabilityReport:
    """The result of ``compare(report=False)``."""
    provenance = Provenance(
        experiment=experiment, options={}, versions={}, left_out={}, input_run_ids=[]
    )
    omitted = {"The report": "it was not asked for"}
    return StabilityReport({}, {}, {}, omitted, provenance, "", decision=decision)


def _tables_saved_in(root: Path) -> set[str]:
    """The tables of an earlier report in the folder, as its summary names them."""
    try:
        return set(json.loads((root / "summary.json").read_bytes())["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def sentences_of(report: StabilityReport, kind: str) -> list[str]:
    """The verdict's sentences of one kind. See ``report.Sentence``."""
    return [sentence.text for sentence in report._sentences if sentence.kind == kind]


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as plain values for JSON, with None for what is undefined."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
