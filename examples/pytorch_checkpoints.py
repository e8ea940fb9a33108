"""A PyTorch loop that logs checkpoints, scores them on one hold-out, and promotes the best."""

import mlflow
import torch
from sklearn.datasets import make_classification
from sklearn.model_selection import train_test_split

import softmcc_mlflow as sm

X, y = make_classification(4000, weights=[0.9], class_sep=0.8, random_state=0)
X_train, X_valid, y_train, y_valid = train_test_split(
    X.astype("float32"), y, test_size=0.4, stratify=y, random_state=0
)
inputs, targets = torch.from_numpy(X_train), torch.from_numpy(y_train).float()[:, None]

torch.manual_seed(0)
net = torch.nn.Sequential(torch.nn.Linear(20, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1))
optimizer = torch.optim.Adam(net.parameters(), lr=0.02)

mlflow.set_experiment("checkpoints")
with mlflow.start_run(run_name="mlp"):
    for epoch in range(1, 301):
        optimizer.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(
            net.train()(inputs), targets
        ).backward()
        optimizer.step()
        if epoch in (1, 30, 300):  # too early, about right, and overfitted
            mlflow.pytorch.log_model(
                net.eval(),
                name="net",
                step=epoch,
                input_example=X_valid[:2],
                pip_requirements=["torch"],
            )

board = sm.evaluate_models("checkpoints", X_valid, y_valid, output_kind="logit", n_jobs=1)
print(board[["rank", "candidate", "score"]])
print(sm.promote_champion("checkpoints", "network").reason)
