"""Small made-up problems, and runs of them."""

import mlflow
import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy.special import expit, logit
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import softmcc_mlflow as sm
from softmcc_mlflow import models
from softmcc_mlflow.cli import main

AWKWARD_NAMES = [
    '<img src=x onerror="window.hacked=1">',
    "</svg><script>window.hacked=1</script>",
    "**bold** _it_ [a](http://127.0.0.1:1) | `c`",
    'it\'s "quoted"',
    r"$\frac{a}{b$ and $x$",
    "a/../b",
    "=1+1",
    "[red]模型[/red]",
]


def labels(repeat=0, rows=400, share=0.15):
    return (np.random.default_rng(repeat).random(rows) < share).astype(int)


def forecast(y, skill, seed=0):
    """Calibrated probabilities from a score that lies ``skill`` deviations higher for positives."""
    score = np.random.default_rng([seed, 1]).normal(skill * y)
    return expit(logit(y.mean()) + skill * score - skill**2 / 2)


def sharpened(p):
    return expit(3 * (logit(p) + 1.1))


def log_grid(skills, repeats=4, *, test=False, rows=400, **options):
    """Run ids by candidate and repeat, in the active experiment."""
    ids = {}
    for repeat in range(repeats):
        for place, (name, skill) in enumerate(skills.items()):
            with mlflow.start_run() as run:
                y, seed = labels(repeat, rows), 1000 * repeat + place
                sm.log_predictions(
                    y, forecast(y, skill, seed), candidate=name, repeat=repeat, **options
                )
                if test:
                    y = labels(repeat + 500, rows)
                    sm.log_predictions(y, forecast(y, skill, seed + 500), partition="test")
            ids[name, repeat] = run.info.run_id
    return ids


def table(seed=0, rows=600):
    """Three features that each tell a little, with labels "fraud" and "ok"."""
    rng = np.random.default_rng(seed)
    y = rng.random(rows) < 0.2
    values = rng.normal(size=(rows, 3)) + 1.2 * y[:, None]
    # Column by column, as pandas lays out its own copies: the layout moves a prediction's last bit.
    X = pd.DataFrame(dict(zip("abc", values.T, strict=True)))
    return X, np.where(y, "fraud", "ok")


def reading(*columns):
    """A logistic regression on these columns alone."""
    return make_pipeline(
        make_column_transformer(("passthrough", list(columns))), LogisticRegression()
    )


def log_fitted(name, columns, *, rows_seed=1, repeat=0, with_model=True, **options):
    """A run whose logistic model reads the given columns, validated on ``table(rows_seed)``."""
    X, y = table(100 + repeat)
    model = LogisticRegression().fit(X[list(columns)], y)
    X, y = table(rows_seed + repeat)
    with mlflow.start_run() as run:
        if with_model:
            models.log_model(mlflow.MlflowClient(), run, model)
        p = model.predict_proba(X[list(columns)])
        sm.log_predictions(y, p, candidate=name, repeat=repeat, pos_label="fraud", **options)
    return run.info.run_id


def log_plain(run_name, columns, estimator=None):
    """A model as MLflow alone logs it, with no evaluation."""
    X, y = table(100)
    model = (estimator or LogisticRegression()).fit(X[list(columns)], y)
    with mlflow.start_run(run_name=run_name):
        mlflow.log_param("columns", columns)
        return mlflow.sklearn.log_model(
            model, name="model", pip_requirements=[], serialization_format="cloudpickle"
        )


def compare(pool=None, rows=None, **options):
    """A small `compare` in this process, with no report unless the test asks for one."""
    pool = pool or {"a": LogisticRegression(), "b": LogisticRegression(C=0.01)}
    usual = {
        "experiment": "exp",
        "repeats": 2,
        "n_jobs": 1,
        "pos_label": "fraud",
        "progress": False,
        "report": False,
    }
    return sm.compare(*(rows or table()), pool, **usual | options)


def softmcc(*arguments, code=0, stdin=None):
    """Run the command in this process; an exception other than its own exit fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def runs(experiment="exp", filter_string=""):
    return mlflow.search_runs(
        experiment_names=[experiment], filter_string=filter_string, output_format="list"
    )
