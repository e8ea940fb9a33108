"""The report's section on the checks: their findings, and what the first choice rests on."""

from __future__ import annotations

from collections.abc import Iterator

from .. import tracking
from ..ranking import first_choice
from ..report import Tables
from ._tables import Analysis, Row


def add_findings(analysis: Analysis) -> None:
    findings, importances = list[Row](), list[Row]()
    for setting in analysis.settings:
        name = first_choice(setting.contenders, analysis.options.selector, analysis.chosen).name
        run = setting.blocks[0].cells[setting.candidates.index(name)].run
        audit = tracking.audit_of(run.tags)
        where: Row = {"setting": setting.name, "candidate": name}
        findings += [
            where
            | {"code": f.code, "columns": ", ".join(f.columns), "accepted": f.accepted}
            | {"message": str(f)}
            for f in audit.findings
        ]
        if (importance := audit.importance) is not None:
            where |= {"softmcc": importance.softmcc, "rows": importance.rows}
            importances += [
                where | {"column": column, "fall": fall, "suspect": column in audit.suspects()}
                for column, fall in importance.falls.items()
            ]
    analysis.add("findings", findings)
    analysis.add("importance", importances)


def about_findings(tables: Tables, selector: str) -> Iterator[str]:
    for row in tables["findings"].itertuples() if "findings" in tables else ():
        yield row.message if len(tables["leaders"]) == 1 else f"In “{row.setting}”: {row.message}"
