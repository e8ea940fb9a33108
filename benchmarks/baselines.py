"""The seven selectors as a user would get them from scikit-learn."""

from typing import Any

import numpy as np
from sklearn import metrics


def _threshold_free(y: Any, p: Any) -> dict[str, float]:
    covariance = np.mean(p * y) - p.mean() * y.mean()
    return {
        "softmcc": covariance / np.sqrt(p.mean() * (1 - p.mean()) * y.var()),
        "auprc": metrics.average_precision_score(y, p),
        "auroc": metrics.roc_auc_score(y, p),
        "brier": metrics.brier_score_loss(y, p),
        "mcc_05": metrics.matthews_corrcoef(y, p >= 0.5),
    }


def seven(y: Any, p: Any) -> dict[str, float]:
    """The quick way: both best thresholds come from one ROC curve, with no loop."""
    fpr, tpr, _ = metrics.roc_curve(y, p)
    positives, negatives = float(y.sum()), float(len(y) - y.sum())
    tp, fp = tpr * positives, fpr * negatives
    scale = np.sqrt((tp + fp) * (len(y) - tp - fp) * positives * negatives)
    mcc = (tp * negatives - fp * positives) / np.where(scale > 0, scale, np.inf)
    best = {"mcc_best": mcc.max(), "f1_best": np.max(2 * tp / (tp + fp + positives))}
    return _threshold_free(y, p) | best


def seven_by_loop(y: Any, p: Any) -> dict[str, float]:
    """The plain way: a call for each of the paper's quantile thresholds."""
    grid = np.unique(np.quantile(p, np.linspace(0.01, 0.99, 99)))
    return _threshold_free(y, p) | {
        "mcc_best": max(metrics.matthews_corrcoef(y, p >= cut) for cut in grid),
        "f1_best": max(metrics.f1_score(y, p >= cut) for cut in grid),
    }
