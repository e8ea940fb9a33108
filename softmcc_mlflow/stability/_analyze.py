"""The stability job: from an experiment's runs to one analysis run."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import math
import platform
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from .. import report, tracking
from .._errors import check_count, warn
from ..gate import GateConfig, in_time
from ..metrics import Thresholds, threshold_mode
from ..operating_point import ThresholdRule
from ..registry import Decision
from ..stats import VALIDATION_RATIO
from ._blocks import Options, Setting, read_settings
from ._decision import add_decision
from ._result import Provenance, StabilityReport
from ._sections import SECTIONS
from ._tables import Analysis

_LIBRARIES = ("softmcc-mlflow", "mlflow", "numpy", "scipy", "pandas", "statsmodels")


def analyze_stability(
    experiment: str | int,
    *,
    thresholds: Thresholds | None = None,
    selector: str = "softmcc",
    setting: str | Sequence[str] | None = None,
    repeat: int | Iterable[int] | None = None,
    candidates: Sequence[str] | None = None,
    filter_string: str = "",
    candidate_from: str | None = None,
    repeat_from: str | None = None,
    allow_incomplete: bool = False,
    permutations: int = 200,
    resamples: int = 2000,
    validation_ratio: float = VALIDATION_RATIO,
    seed: int = 0,
    output: str | Path | None = None,
    write: bool = True,
    decide: str | None = None,
    decision: Decision | None = None,
) -> StabilityReport:
    """Would another split pick the same model, and does the selector matter?

    Answers from the logged predictions alone: nothing is refitted and no model is loaded.

    Parameters
    ----------
    experiment, setting, repeat, candidates, filter_string, candidate_from, repeat_from
        Choose the runs, as for :func:`rank`. By default every setting is analysed.
    thresholds : {"exact", "quantile"}, optional
        By default the mode that the runs were logged with.
    selector : str
        The selector whose leader the verdict names. All seven are analysed regardless.
    allow_incomplete : bool
        Go on with the complete repeats when a run or an artifact is missing or corrupt.
    permutations, resamples : int
        Draws for the label-permutation null, and for each bootstrap interval.
    validation_ratio : float
        As for :func:`challenge`.
    seed : int
        The same runs and seed give the same numbers.
    output : path, optional
        A folder for a copy of the report and its tables.
    write : bool
        False writes nothing to the server, which suits a read-only user.
    decide : str, optional
        For one setting, the rule at which to forecast, as for :func:`promote_champion`.
    decision : Decision, optional
        For one setting, a promotion on these runs, with which the report then opens.

    Returns
    -------
    StabilityReport

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> sm.analyze_stability("claims").verdict["winner"][0]
    '“logreg” leads with mean SoftMCC ...'
    """
    key = GateConfig(selector, validation_ratio=validation_ratio, seed=seed).selector
    rule = None if decide is None else ThresholdRule.parse(decide)
    counts = check_count("permutations", permutations, 0), check_count("resamples", resamples, 20)
    mode = None if thresholds is None else threshold_mode(thresholds)
    query = tracking.Query.of(locals())
    with tracking.open_runs(experiment, "run the stability job") as runs:
        grids = runs.grids(query)
        mode = mode or tracking.logged_thresholds(grids)
        options = Options(mode, key, *counts, int(seed), allow_incomplete, validation_ratio)
        return analyze_runs(runs, query, grids, options, rule, decision, output=output, write=write)


def analyze_runs(
    runs: tracking.RunSet,
    query: tracking.Query,
    grids: Sequence[tracking.Grid],
    options: Options,
    rule: ThresholdRule | None,
    decision: Decision | None,
    *,
    output: str | Path | None,
    write: bool = True,
) -> StabilityReport:
    """:func:`analyze_stability` on the grids that the query gave, with checked options."""
    settings, gaps = read_settings(grids, options)
    for gap in gaps:
        warn(gap, "runs")
    provenance: Provenance = {
        "experiment": runs.name,
        "options": dataclasses.asdict(options)
        | {
            "filter": query.filter_string,
            "candidate_from": query.candidate_from,
            "repeat_from": query.repeat_from,
        },
        "versions": {name: importlib.metadata.version(name) for name in _LIBRARIES}
        | {"python": platform.python_version()},
        "left_out": dict(grids[0].left_out),
        "input_run_ids": [c.run.run_id for s in settings for b in s.blocks for c in b.cells],
    }
    analysis = Analysis(settings, options)
    if len(grids) == 1:
        add_decision(analysis, runs, grids[0], rule, decision)
    cautions = _cautions(settings, gaps, grids[0].left_out)
    result = _analyze(analysis, provenance, cautions)
    result = dataclasses.replace(result, decision=decision)
    if output is not None:
        result.save(output)
    if write:
        result = _publish(runs, result)
        if output is not None:
            result.save(output)  # the summary can now name its run
    return result


def _cautions(settings: list[Setting], gaps: list[str], left_out: tracking.LeftOut) -> list[str]:
    cautions = [f"{gap} Such repeats are left out." for gap in gaps]
    cautions += [
        f"The {len(s.blocks)} repeats of “{s.name}” are {len(s.splits)} split(s) of the "
        "rows, run again with other seeds. W then shows how far the seeds agree, which says little "
        "of another split. If the rows do differ, log them with row_id."
        for s in settings
        if len(s.splits) < len(s.blocks) and not in_time(s.contender(0))
    ]
    if left_out.caution:
        cautions.append(left_out.caution)
    if any(cell.test_mode_differs for s in settings for block in s.blocks for cell in block.cells):
        cautions.append(
            "Some runs store no test predictions and were logged with another threshold mode, so "
            "their test MCC is used as logged."
        )
    return cautions


def _analyze(analysis: Analysis, provenance: Provenance, cautions: list[str]) -> StabilityReport:
    for section in SECTIONS:
        section.add_tables(analysis)
    tables, omitted = analysis.tables, analysis.omitted
    sentences = [
        report.Sentence(kind, text)
        for section in SECTIONS
        for kind, write in section.sentences.items()
        for text in write(tables, analysis.options.selector)
    ]
    sentences += [report.Sentence("distrust", text) for text in cautions]
    verdict, parts = report.by_topic(sentences), [(s.html, s.variables) for s in SECTIONS]
    html = report.render(tables, verdict, omitted, provenance, parts)
    result = StabilityReport(tables, _run_metrics(tables), verdict, omitted, provenance, html)
    return dataclasses.replace(result, _sentences=sentences)


def _run_metrics(tables: dict[str, pd.DataFrame]) -> dict[str, float]:
    """No key equals a selector's, so that this run never leads a runs table sorted by one."""
    summary = report.selector_summary(tables)
    found = {
        f"{prefix}_{key}": value
        for prefix, column in (("w", "w"), ("utility", "test_mcc"), ("temperature", "spearman"))
        for key, value in summary[column].items()
    }
    if "factors" in tables:
        w = tables["factors"].groupby("factor")["w"].mean()
        found |= {"w_rho_only": w["rho"], "w_kappa_only": w["kappa"]}
    if "permutation_summary" in tables:
        null = tables["permutation_summary"].iloc[0]
        found |= {"w_permuted": null["null_mean"], "w_permuted_exceedance": null["exceedance"]}
    if "friedman" in tables:
        for test in tables["friedman"].itertuples():
            name = f"friedman_{test.endpoint}_by_{test.unit}"
            found |= {f"{name}_chi2": test.chi2, f"{name}_p": test.p}
    return {key: float(value) for key, value in found.items() if math.isfinite(value)}


def _publish(runs: tracking.RunSet, result: StabilityReport) -> StabilityReport:
    tags = tracking.role_tags("analysis")
    with runs.new_run("stability report", tags) as run:
        run_id = run.info.run_id
        route = tracking.run_route(runs.experiment_id, run_id, "report.html")
        result = dataclasses.replace(result, run_id=run_id, link=tracking.ui_link(route))
        with tempfile.TemporaryDirectory() as folder:
            result.save(folder)
            tracking.repository(run).log_artifacts(folder)
        note = {"mlflow.note.content": report.markdown(result.tables, result.verdict, route)}
        options = {k: v for k, v in result.provenance["options"].items() if v not in (None, "")}
        tracking.log_batch(runs.client, run_id, result.metrics, note, options)
    return result
