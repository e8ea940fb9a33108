"""Add SoftMCC to a training loop that already logs to MLflow."""

import mlflow
from sklearn.datasets import make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB

import softmcc_mlflow as sm

X, y = make_classification(3000, weights=[0.95], random_state=0)
models = {
    "logreg": LogisticRegression(),
    "lda": LinearDiscriminantAnalysis(),
    "bayes": GaussianNB(),
}

mlflow.set_experiment("training-loop")
for repeat in range(5):
    X_train, X_valid, y_train, y_valid = train_test_split(
        X, y, test_size=0.3, stratify=y, random_state=repeat
    )
    for name, model in models.items():
        with mlflow.start_run(run_name=name):
            model.fit(X_train, y_train)
            sm.log_predictions(y_valid, model.predict_proba(X_valid), repeat=repeat)  # the new line

print(sm.rank("training-loop")[["rank", "candidate", "score", "wins"]])
report = sm.analyze_stability("training-loop")
print(*report.verdict["winner"], report.link, sep="\n")
