"""``compare``, ``demo`` and ``reproduce``: the commands that fit models."""

from __future__ import annotations

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._errors import InputError
from ..metrics import SELECTOR_NAMES
from . import _options as options
from . import _output as out
from ._help import Command, heading

if TYPE_CHECKING:
    from ..tables import Dialect

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _load_candidates(reference: str) -> Any:
    """A dict of estimators, or a function that returns one, from ``module:attribute``."""
    import cloudpickle

    module_name, _, attribute = reference.rpartition(":")
    if not module_name or not attribute:
        raise click.BadParameter(
            "Write MODULE:ATTRIBUTE, such as my_models:POOL.", param_hint="--candidates"
        )
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).resolve().parent, Path(module_name).stem
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(module_name)
        found = getattr(module, attribute)
        candidates = found() if callable(found) else found
    except Exception as error:  # the user's module can raise anything
        raise InputError(
            f"Cannot load the candidates {reference}: {type(error).__name__}: {error}. "
            "Run from the module's folder, or give its path as FILE.py:ATTRIBUTE."
        ) from None
    if "-packages" not in str(module.__file__):
        # Its classes then travel with the model, to Dask workers and to whoever serves it.
        cloudpickle.register_pickle_by_value(module)
    return candidates


@click.command(cls=Command)
@click.argument("data")
@heading("Columns")
@click.option("--target", metavar="COLUMN", required=True, help="The labels.")
@click.option("--pos-label", help="The positive label; by default the rarer.")
@options.label_repairs
@click.option("--drop", metavar="COLUMN", multiple=True, help="Leave this column out; repeatable.")
@options.categorical
@click.option("--weight", metavar="COLUMN", help="Sample weights.")
@options.segment
@heading("Splits")
@click.option(
    "--protocol",
    type=click.Choice(["paper", "folds"]),
    help="folds scores the cross-validation models that will ship; the strong pool's default.",
)
@click.option("--repeats", type=click.IntRange(1), help="Splits; by default 12, or 5 folds.")
@click.option("--group", metavar="COLUMN", help="Rows of one group stay in one partition.")
@click.option("--time", metavar="COLUMN", help="Train on the past, and validate on what follows.")
@click.option("--gap", metavar="LENGTH", help="How long labels take to arrive, such as 30d.")
@click.option("--keep-time", is_flag=True, help="Use the time column as a feature too.")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**31),
    default=42,
    show_default=True,
    help="The seed of the first split.",
)
@heading("Fitting")
@click.option(
    "--pool",
    type=click.Choice(["paper", "wide", "strong"]),
    default="paper",
    show_default=True,
    help="strong gives the best champion; wide adds two forests and a kernel machine.",
)
@click.option(
    "--blend/--no-blend",
    default=None,
    help="Add a weighted mean of the candidates; the strong pool's default.",
)
@click.option("--candidates", metavar="MODULE:ATTRIBUTE", help="Your own dict of estimators.")
@click.option(
    "--calibrate/--no-calibrate", default=True, help="Whether to calibrate the candidates."
)
@click.option("--preprocess/--no-preprocess", default=True, help="Whether to impute and encode.")
@options.n_jobs
@options.scheduler
@heading("Ranking")
@options.selector
@options.thresholds()
@heading("Promotion")
@click.option(
    "--register", metavar="NAME", help="Put the winner through the gate, as this model's champion."
)
@click.option(
    "--final/--no-final",
    default=None,
    help="Fit the winner on all rows; by default, if it is registered or on folds.",
)
@options.promotion
@heading("Store and output")
@options.experiment(note=" By default MLFLOW_EXPERIMENT_NAME, else the file's name.")
@click.option("--setting", help="The data set's name; by default the file's.")
@click.option("--report/--no-report", default=True, help="Whether to run the stability job.")
@options.output
@options.server
@options.dialect
def compare(
    data: str,
    target: str,
    pos_label: str | None,
    one_vs_rest: bool,
    skip_unlabelled: bool,
    group: str | None,
    time: str | None,
    keep_time: bool,
    weight: str | None,
    drop: tuple[str, ...],
    segments: tuple[str, ...],
    categorical: tuple[str, ...],
    candidates: str | None,
    exit_code: bool,
    as_json: bool,
    dialect: Dialect,
    **given: Any,
) -> None:
    """Compare candidates on repeated splits of the table DATA (- for standard input)."""
    from .. import training
    from ..tables import read_dataset

    estimators = None if candidates is None else _load_candidates(candidates)
    rows = read_dataset(
        data,
        target,
        pos_label,
        group,
        drop,
        categorical,
        dialect,
        time,
        weight,
        segments,
        one_vs_rest=one_vs_rest,
        skip_unlabelled=skip_unlabelled,
    )
    (out.note if as_json else out.say)(rows.labels.describe())
    given |= {key: given[key] or options.name_of(data) for key in ("experiment", "setting")}
    positive = rows.labels.positive
    with out.prints_to_stderr():
        report = training.compare(
            rows.features,
            rows.labels.values,
            estimators,
            pos_label=positive,
            groups=rows.groups,
            time=rows.features[rows.time] if keep_time and rows.time else rows.time,
            sample_weight=rows.weights,
            segments=rows.segments,
            **given,
        )
    if as_json:
        decision = report.decision and report.decision.to_dict()
        extra = {"pos_label": positive, "failures": report.failures, "decision": decision}
        out.print_json(report.to_dict() | extra | {"link": report.link})
    elif report.ranking is not None:
        out.print_leaderboard(report.ranking, most=8)
        for name, error in report.failures.items():
            out.say(f"Failed: {name!r} {error}")
        out.print_choice(report)
        is_default = given["pool"] == "paper" and not (candidates or given["protocol"])
        if given["register"] and is_default:
            out.say("These are the paper's models. --pool strong usually gives a better champion.")
        out.print_links(
            {"Leaderboard": report.ranking.attrs["links"][given["selector"]], "Report": report.link}
        )
    out.exit_on(report.decision, exit_code)


@click.command(cls=Command)
@options.experiment("softmcc-demo")
@options.repeats
@options.n_jobs
@options.server
def demo(as_json: bool, **given: Any) -> None:
    """Compare five models on three built-in data sets, and register their champions."""
    from .. import paper

    done = paper.demo(**given)
    if as_json:
        out.print_json(
            {
                "leaderboards": [out.leaderboard_json(board) for board in done.leaderboards],
                "decisions": [decision.to_dict() for decision in done.decisions],
                "report": done.report.to_dict() | {"link": done.report.link},
            }
        )
    else:
        for board in done.leaderboards:
            out.print_leaderboard(board, most=3)
        out.print_kendalls_w(done.report)
        out.say("\nChampions, each fitted on all rows")
        for decision in done.decisions:
            out.print_decision(decision, brief=True)
        out.say()
        links = {b.attrs["setting"]: b.attrs["links"]["softmcc"] for b in done.leaderboards}
        out.print_links(links | {"Report": done.report.link})
    for decision in done.decisions:
        out.exit_on(decision)


@click.command(cls=Command)
@heading("Data")
@options.many_settings
@click.option(
    "--data-home", type=click.Path(path_type=Path), help="imbalanced-learn's data folder."
)
@click.option("--download", is_flag=True, help="Let imbalanced-learn fetch what is missing.")
@click.option("--creditcard", type=_FILE, help="The credit-card fraud CSV.")
@click.option("--iotid20", type=_FILE, help="The IoTID20 CSV.")
@click.option("--allow-mismatch", is_flag=True, help="Also run data that differs from the paper's.")
@heading("Fitting")
@options.repeats
@options.n_jobs
@heading("Store and output")
@options.experiment("softmcc-reproduce")
@options.output
@options.server
def reproduce(experiment: str, setting: list[str] | None, as_json: bool, **given: Any) -> None:
    """Run the paper's study on the settings at hand, and set the result beside the paper's."""
    from .. import paper
    from ..report import number
    from ..stability import records

    sources = paper.Sources(*map(given.pop, ("data_home", "download", "creditcard", "iotid20")))
    done = paper.reproduce(experiment, setting or [], sources, **given)
    if as_json:
        found = {"table": records(done.table), "settings": done.settings, "skipped": done.skipped}
        out.print_json(found | {"report": done.report.to_dict() | {"link": done.report.link}})
        return
    out.print_report(done.report)
    out.say(
        f"Here, on {len(done.settings)} setting(s), and in brackets the paper's figure on all 18"
    )
    digits = {"w": 3, "stability_rank": 2, "test_mcc": 4, "utility_rank": 2, "spearman": 3}
    out.print_table(
        ["selector", "mean W", "rank", "test MCC", "rank", "Spearman"],
        (
            [SELECTOR_NAMES[row["selector"]]]
            + [f"{number(row[k], n)} ({row[f'paper_{k}']:.{n}f})" for k, n in digits.items()]
            for row in done.table.to_dict("records")
        ),
    )
    out.say()
    for name, reason in done.skipped.items():
        out.say(f"Skipped {name}: {reason}.")
    out.print_links({"Report": done.report.link})
