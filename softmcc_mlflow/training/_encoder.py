"""The built-in preprocessing, from the described columns to a matrix of numbers."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, warn
from ..tables import MANY_LEVELS, Description

_MAX_WORDS = 200
_TREATED_AS = {"flag": "number", "duration": "date"}
# In a built-in candidate's ColumnTransformer, this stands for columns that only the rows can tell.
MEASURED = "the encoded columns with more than two values"
_MERGED_SHARE = 0.2


def encoder(description: Description, *, target_encoding: bool) -> Any:
    """Unfitted. The columns keep their order, and then come flags for gaps and target encodings."""
    from sklearn.compose import ColumnTransformer
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.impute import MissingIndicator, SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    kinds = [_TREATED_AS.get(column.kind, column.kind) for column in description.columns]
    parts: list[tuple[Any, Any]] = []
    for kind, run in groupby(range(len(kinds)), kinds.__getitem__):
        places, imputer = list(run), SimpleImputer(strategy="median", keep_empty_features=True)
        if kind == "number":
            parts.append((imputer, places))
        elif kind == "date":  # scaled, or its billions of seconds would swamp every other feature
            parts.append((make_pipeline(imputer, StandardScaler()), places))
        elif kind == "prose":
            parts += [(TfidfVectorizer(max_features=_MAX_WORDS), place) for place in places]
        else:
            one_hot = OneHotEncoder(
                handle_unknown="infrequent_if_exist",
                max_categories=MANY_LEVELS,
                sparse_output=False,
            )
            parts.append((one_hot, places))
    measured = [place for place, kind in enumerate(kinds) if kind in ("number", "date")]
    parts.append((MissingIndicator(error_on_new=False), measured))
    if target_encoding and (many := _with_many_levels(description)):
        parts.append((_target_encoder(), many))
    # skops saves an array in one piece, but a list number by number, which is slow for wide tables.
    named = [
        (f"part{index}", part, np.array(at, dtype=np.intp) if isinstance(at, list) else at)
        for index, (part, at) in enumerate(parts)
    ]
    return ColumnTransformer(named, sparse_threshold=0)


def _with_many_levels(description: Description) -> list[int]:
    columns = enumerate(description.columns)
    return [at for at, c in columns if c.kind == "category" and len(c.levels) >= MANY_LEVELS]


def _target_encoder() -> Any:
    """It encodes each training row by the other folds, so that no row sees its own label."""
    from sklearn.model_selection import KFold
    from sklearn.preprocessing import TargetEncoder

    # The mean of 0 and 1 needs no folds by class, which a very rare class would not fill.
    unfitted = TargetEncoder(target_type="continuous")
    if unfitted.shuffle is True:  # before scikit-learn 1.9, which leaves shuffling to a splitter
        return unfitted.set_params(random_state=0)
    return unfitted.set_params(cv=KFold(5, shuffle=True, random_state=0))


def warn_of_merged_levels(description: Description, features: pd.DataFrame) -> None:
    """One-hot encoding keeps the commonest levels, and so loses what the others tell."""
    merged = []
    for column in (description.columns[at] for at in _with_many_levels(description)):
        codes = column.read(features[column.name])
        counts = np.sort(np.bincount(codes[codes >= 0]))[::-1]
        if counts[MANY_LEVELS - 1 :].sum() > _MERGED_SHARE * len(codes):
            merged.append(f"{column.name!r} ({len(column.levels):,} levels)")
    if merged:
        warn(
            f"The preprocessing keeps the {MANY_LEVELS - 1} commonest levels of {listing(merged)} "
            'and merges the others. To have them all count, pass pool="strong" (--pool strong).',
            "columns",
        )


def selects_measured_columns(part: Any) -> bool:
    listed = getattr(part, "transformers", ())
    return isinstance(listed, list) and any(
        isinstance(entry[-1], str) and entry[-1] == MEASURED for entry in listed
    )


def select_measured_columns(model: Any, X: Any) -> None:
    """Put the columns' positions in place of MEASURED, in a pipeline that is about to be fitted."""
    for _, step in getattr(model, "steps", ()):
        if selects_measured_columns(step):
            between = (X.min(axis=0) < X) & (X.max(axis=0) > X)
            places = np.flatnonzero(between.any(axis=0)).tolist()
            step.transformers = [(name, part, places) for name, part, _ in step.transformers]
