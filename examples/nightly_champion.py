"""A nightly job. Over three nights it promotes, declines a tie, and promotes a real gain."""

import mlflow
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm


def new_rows(seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(seed)
    fraud = rng.random(4000) < 0.05
    X = pd.DataFrame(
        rng.normal(1.3 * fraud[:, None], size=(4000, 3)), columns=["amount", "hour", "device"]
    )
    return X, np.where(fraud, "fraud", "ok")


def nightly_job(night: int, features: list[str]) -> sm.Decision:
    X_train, y_train = new_rows(2 * night)
    X_valid, y_valid = new_rows(2 * night + 1)  # rows that no earlier champion trained on
    with mlflow.start_run():
        model = LogisticRegression().fit(X_train[features], y_train)
        info = mlflow.sklearn.log_model(model, name="model", pip_requirements=["scikit-learn"])
        mlflow.models.evaluate(
            info.model_uri,
            X_valid.assign(label=y_valid),
            targets="label",
            model_type="classifier",
            evaluators="softmcc",
            evaluator_config={
                "candidate": "+".join(features),
                "setting": f"night {night}",
                "pos_label": "fraud",
            },
        )
    return sm.promote_champion(
        "nightly",
        "fraud-detector",
        setting=f"night {night}",
        validation_data=(X_valid, y_valid),
        policy="sequential",  # the 5% then holds for all the nights together
    )


mlflow.set_experiment("nightly")
for night, features in enumerate([["amount"], ["hour"], ["amount", "hour", "device"]], start=1):
    decision = nightly_job(night, features)
    print(f"Night {night}: {decision.outcome}. {decision.reason}")

champion = sm.load_champion("fraud-detector")
print(f"Version {champion.version} decides:", champion.predict(new_rows(99)[0])[:5])
