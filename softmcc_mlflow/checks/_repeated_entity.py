"""Where one customer or patient is on both sides of a split, a model is paid for remembering."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..metrics import Mask, Rows
from ._base import Codes, DataCheck, Finding, TrainingData

# Repeats in few of the rows cannot move a score far.
_MIN_LEVELS, _COMMON, _MIN_SHARE_OF_ROWS = 20, 0.05, 1 / 3
# Every column is tested, so the agreement must be many standard errors above 0.
_MIN_AGREEMENT, _ERRORS = 0.1, 3.5
# A postcode's rows agree in their labels too. An entity shows at least two of three more signs:
# they agree strongly, they are few, and other columns are constant among them.
_STRONG_AGREEMENT, _FEW_ROWS, _CONSTANT_COLUMNS, _CONSTANT = 0.5, 20, 2, 0.7


class RepeatedEntity(DataCheck):
    code = "repeated-entity"
    kind = "leak"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        if not data.random_splits:
            return
        # Rows that the splits already keep together count once.
        groups = np.arange(len(data.y)) if data.groups is None else data.groups
        rows, found = np.unique(groups, return_index=True)[1], {}
        for name, codes in data.codes.items():
            # A value that many rows have, such as 0 or "guest", stands for no one entity.
            sizes = np.bincount(codes[rows])[codes[rows]]
            filled = rows[(codes[rows] > 0) & (sizes > 1) & (sizes <= _COMMON * len(rows))]
            if len(filled) < _MIN_SHARE_OF_ROWS * len(rows) or data.kinds[name] == "date":
                continue
            agreement = _label_agreement(codes[filled], data.y[filled])
            if agreement < _MIN_AGREEMENT:
                continue
            levels = len(np.unique(codes[filled]))
            signs = (
                agreement >= _STRONG_AGREEMENT,
                len(filled) <= _FEW_ROWS * levels,
                _constant_columns(data, name, filled) >= _CONSTANT_COLUMNS,
            )
            if sum(signs) >= 2:
                found[name] = int(codes.max()), agreement
        if found:  # an entity's height or birthday repeats with it, and its id has the most levels
            name = max(found, key=found.__getitem__)
            yield self.finding(
                f"Column {name!r} seems to identify an entity, such as a customer, that has "
                "several rows: those that share a value tend to share their label (correlation "
                f"{found[name][1]:.2f}). Random splits put them on both sides, which inflates the "
                "scores for new entities. If this column is the entity's id, group by it: "
                f"--group {name} (groups=). Dropping the column is no cure, as other columns can "
                "identify the entity too.",
                name,
            )


def _label_agreement(codes: Codes, y: Mask) -> float:
    """The correlation of labels within a level, beyond that with the next level; 0 if in doubt.

    Neighbouring values of a quantity say the same about the label, and neighbouring ids do not.
    """
    rows = np.bincount(codes)
    repeated = rows > 1
    if repeated.sum() < _MIN_LEVELS:
        return 0.0
    n, share = rows[repeated], np.bincount(codes, y)[repeated] / rows[repeated]
    # The chances that two rows differ in their label.
    within = 2 * share * (1 - share) * n / (n - 1)
    between = share[1:] * (1 - share[:-1]) + share[:-1] * (1 - share[1:])
    excess = between - (within[1:] + within[:-1]) / 2
    # Each level is in two terms, which makes successive terms covary.
    centred = excess - excess.mean()
    variance = centred @ centred + 2 * max(0.0, centred[1:] @ centred[:-1])
    is_sure = excess.sum() > _ERRORS * np.sqrt(variance)
    return float(excess.sum() / between.sum()) if is_sure else 0.0


def _constant_columns(data: TrainingData, name: str, rows: Rows) -> int:
    """How many other columns seldom change within a level of this one, but do between levels."""
    rows = rows[np.argsort(data.codes[name][rows], kind="stable")]
    is_within, count = np.diff(data.codes[name][rows]) == 0, 0
    for other, codes in data.codes.items():
        changes = np.diff(codes[rows]) != 0
        within, between = changes[is_within].mean(), changes[~is_within].mean()
        count += bool(other != name and between > 0.1 and within < (1 - _CONSTANT) * between)
    return count
