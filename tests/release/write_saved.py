"""Write what users of a release hold, with that release's own code. Never run it over an old one.

    git archive COMMIT | tar -x -C SOURCE
    pip install --no-deps --target SITE SOURCE
    PYTHONPATH=SITE python tests/release/write_saved.py champion FOLDER
    PYTHONPATH=SITE .venv-oldest/bin/python tests/release/write_saved.py pickles FOLDER

The champion is written with current libraries, as a fitted model seldom outlives them by far. The
pickles are written with the oldest, because NumPy and pandas read old pickles but not newer ones.
The export is zipped, so that no formatter or renaming reaches the code inside it.

Only public names of the first release are used unconditionally, and nothing of the tests.
"""

import dataclasses
import importlib.metadata
import json
import os
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import softmcc_mlflow as sm

MODEL_IN_EXPORT = "data/champion/model"
ONE_HOT = OneHotEncoder(handle_unknown="ignore")
IS_BEFORE_0_3 = sm.__version__ in ("0.1.0", "0.2.0")


def libraries():
    names = ("joblib", "mlflow", "numpy", "pandas", "scikit-learn", "scipy")
    return {name: importlib.metadata.version(name) for name in names}


def claims(seed, rows=400):
    """Numbers and text categories, both with gaps; labels; and each row's true risk."""
    rng = np.random.default_rng(seed)
    amount, shop = rng.normal(5, 1, rows).round(6), rng.choice(["web", "café", "app"], rows)
    visits = rng.integers(0, 9, rows)
    risk = 1 / (1 + np.exp(2.5 - 2 * (amount - 5) - 2 * (shop == "web") + visits / 8))
    X = pd.DataFrame({"amount": amount, "visits": visits, "shop": shop})
    X.loc[::7, "amount"], X.loc[::9, "shop"] = None, None
    return X, np.where(rng.random(rows) < risk, "fraud", "ok"), risk


def new_rows():
    """With gaps, and a category that no model was fitted on."""
    X = claims(1, 30)[0]
    X.loc[1, "shop"] = "kiosk"
    return X


def compare_claims(**more):
    pool = {"line": LogisticRegression(), "damped": LogisticRegression(C=1e-5)}
    options = {"repeats": 2, "n_jobs": 1, "pos_label": "fraud", "progress": False}
    if more:  # two halves of the truth, so that their blend wins
        pool = {"amount": on_column("amount", SimpleImputer()), "shop": on_column("shop", ONE_HOT)}
    return sm.compare(*claims(0)[:2], pool, experiment="exp", register="m", **options, **more)


def on_column(name, step):
    return make_pipeline(make_column_transformer((step, [name])), LogisticRegression())


def use_what_0_3_added():
    """A blend with segments, a version that waits for approval, and a check of the champion."""
    compare_claims(blend=True, segments="shop")
    sm.promote_champion("exp", "m", decide="recall=0.9", hold=True)
    sm.check_champion("m", *claims(5, 1000)[:2])


def tags_of_a_suspect_refit():
    """Those of a final fit by time, and of the findings in a table with a leak."""
    X, y, _ = claims(0)
    options = {"time": np.arange(len(y)), "repeats": 2, "n_jobs": 1, "final": True}
    X["refund"] = np.where(y == "fraud", 1.0, 0.0)
    sm.compare(X, y == "fraud", {"line": LogisticRegression()}, experiment="leak", **options)
    keys = [f"softmcc.{key}" for key in ("findings", "model_findings", "importance", "refit_check")]
    found = mlflow.search_runs(experiment_names=["leak"], output_format="list")
    return {key: run.data.tags[key] for run in found for key in keys if key in run.data.tags}


def promote_next_week():
    """The true risk challenges the champion on new rows, which its model must score."""
    X, y, risk = claims(2, 3000)
    X["amount"] = X["amount"].fillna(5)  # with a gap, a row would look like one that it has seen
    with mlflow.start_run(experiment_id=mlflow.create_experiment("next")):
        mlflow.sklearn.log_model(
            LogisticRegression().fit(X[["visits"]], y),
            name="model",
            pip_requirements=[],
            serialization_format="cloudpickle",
        )
        sm.log_predictions(y, risk, candidate="truth", pos_label="fraud")
    return sm.promote_champion("next", "m", validation_data=(X, y), dry_run=True)


def night(number, earlier):
    rng = np.random.default_rng(number)
    y = rng.random(300) < 0.2
    old, new = (1 / (1 + np.exp(1.4 + d * d / 2 - d * rng.normal(d * y))) for d in (1.5, 1.7))
    return sm.challenge(y, old, {"new": new}, policy="sequential", earlier=earlier)


def scorer_case():
    X, y, _ = claims(3)
    X, y = X[["amount"]].fillna(5).to_numpy(), y == "fraud"
    model = LogisticRegression()
    model.classes_, model.coef_, model.intercept_ = np.unique(y), np.array([[2.0]]), np.array([-11])
    return model, X, y


def warnings_of(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [str(warning.message) for warning in caught if warning.category is sm.SoftMCCWarning]


def write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def write_champion(target):
    compare_claims() if IS_BEFORE_0_3 else use_what_0_3_added()
    client, records = mlflow.MlflowClient(), []
    version = client.get_model_version("m", "1")
    found = mlflow.search_runs(experiment_names=["exp"], output_format="list")
    for run in sorted(found, key=lambda run: run.info.start_time):
        kept = ("softmcc.", "mlflow.parent")
        tags = {key: value for key, value in run.data.tags.items() if key.startswith(kept)}
        if tags.get("softmcc.role") == "analysis":
            continue
        info = {key: getattr(run.info, key) for key in ("run_id", "run_name", "start_time")}
        records.append(
            info | {"tags": tags, "metrics": run.data.metrics, "params": run.data.params}
        )
        if Path(run.info.artifact_uri, "softmcc").exists():
            shutil.copytree(Path(run.info.artifact_uri, "softmcc"), target / run.info.run_id)
    model = client.get_logged_model(version.source.removeprefix("models:/"))
    stored = {
        "runs": records,
        "logged_model": {"model_id": model.model_id, "run_id": model.source_run_id},
        "model_tags": client.get_registered_model("m").tags,
        "version": {"source": version.source, "run_id": version.run_id, "tags": version.tags},
    }
    if not IS_BEFORE_0_3:
        held = client.get_model_version("m", "2")
        stored["waiting"] = {"source": held.source, "run_id": held.run_id, "tags": held.tags}
        stored["suspect_refit"] = tags_of_a_suspect_refit()
    write_json(target / "store.json", stored)

    champion = sm.load_champion("m")
    champion.export("export")
    for cache in list(Path("export").rglob("__pycache__")):
        shutil.rmtree(cache)
    # The export holds the saved model byte for byte, so that is kept once.
    saved = Path(model.artifact_location)
    for file in saved.rglob("*"):
        if file.is_file() and "__pycache__" not in file.parts:
            copy = Path("export", MODEL_IN_EXPORT, file.relative_to(saved))
            assert copy.read_bytes() == file.read_bytes(), file
    shutil.make_archive(str(target / "export"), "zip", "export")
    (target / "champion.pickle").write_bytes(pickle.dumps(champion, 4))

    alone = mlflow.pyfunc.load_model(version.source)
    answers = {
        "libraries": libraries(),
        "champion": champion.to_dict(),
        "model": alone.predict(new_rows()).tolist(),
        "probability": champion.predict_proba(new_rows()).tolist(),
        "decision": champion.predict(new_rows()).tolist(),
        "export": mlflow.pyfunc.load_model("export").predict(new_rows()).to_dict("list"),
        "drift": warnings_of(alone.predict, claims(1)[0].assign(amount=1e6)),
        "ranking": sm.rank("exp")[["candidate", "score"]].to_dict("list"),
        "next_week": promote_next_week().to_dict(),
    }
    write_json(target / "answers.json", answers)


def write_pickles(target):
    report = compare_claims()
    _, y, risk = claims(0)
    scores = sm.score(y, risk, pos_label="fraud")
    verdict = sm.challenge(y, risk**3, {"truth": risk}, pos_label="fraud")
    scorers = {key: sm.get_scorer(key) for key in sm.SELECTORS}
    scorers["soft_mcc"] = make_scorer(sm.soft_mcc, response_method="predict_proba")
    held = {
        "scores": scores,
        "scores_with_unread_diagnostics": sm.score(y, risk, pos_label="fraud"),
        "verdict": verdict,
        "decision": report.decision,
        "report": report,
        "scorers": scorers,
        "public": {name: getattr(sm, name) for name in sm.__all__},
    }
    answers = {
        "scores": dict(scores),
        "diagnostics": dict(scores.diagnostics),
        "verdict": dataclasses.asdict(verdict),
        "decision": report.decision.to_dict(),
        "report": report.to_dict(),
        "scorers": {key: scorer(*scorer_case()) for key, scorer in scorers.items()},
    }
    if sm.__version__ != "0.1.0":
        held["nights"] = nights = []
        for number in range(3):
            nights.append(night(number, nights))
        answers["next_night"] = dataclasses.asdict(night(3, nights))
        answers["repeated_night"] = dataclasses.asdict(night(2, nights))
    if not IS_BEFORE_0_3:
        held["check"] = sm.check_champion("m", *claims(5, 1000)[:2])
        answers["check"] = held["check"].to_dict()
    (target / "pickles").mkdir()
    for name, value in held.items():
        (target / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(value, 4))
    write_json(target / "pickles" / "answers.json", answers)


if __name__ == "__main__":
    folder = Path(sys.argv[2]).resolve()
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        mlflow.set_tracking_uri("sqlite:///mlflow.db")
        {"champion": write_champion, "pickles": write_pickles}[sys.argv[1]](folder)
