"""The built-in preprocessing, from the described columns to a matrix of numbers."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from ..tables import MANY_LEVELS, Description

_MAX_WORDS = 200
_TREATED_AS = {"flag": "number", "duration": "date"}


def encoder(description: Description) -> Any:
    """Unfitted. The columns keep their order, and the flags for gaps come last."""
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
    named = [(f"part{index}", *part) for index, part in enumerate(parts)]
    return ColumnTransformer(named, sparse_threshold=0)
