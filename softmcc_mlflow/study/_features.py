"""A user's table as model input, built from library parts alone so that it loads without us."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from ..metrics import Mask

_MAX_CATEGORIES = 50
_MAX_WORDS = 200
_NAT_AS_FLOAT = float(np.iinfo(np.int64).min)


def as_frame(X: Any) -> pd.DataFrame:
    """The features as a frame with a plain index; an array keeps numbers for column names."""
    if hasattr(X, "toarray"):
        raise InputError("X is a sparse matrix. Pass a DataFrame, or X.toarray().")
    frame = X.to_pandas() if hasattr(X, "to_pandas") else X
    if not isinstance(frame, pd.DataFrame):
        if np.ndim(X) != 2:
            raise InputError(f"X has shape {np.shape(X)}. Give a table of rows × features.")
        frame = pd.DataFrame(X)
    if not frame.shape[1]:
        raise InputError("There is no feature column. Keep at least one beside the target.")
    if frame.columns.has_duplicates or len({type(name) is int for name in frame.columns}) > 1:
        raise InputError(
            f"The columns of X ({listing(map(repr, frame.columns))}) repeat a name or mix text "
            "and numbers. Give each its own text name."
        )
    frame = frame.reset_index(drop=True).infer_objects()
    for name, column in frame.items():
        if column.dtype == object and pd.api.types.infer_dtype(column) == "mixed":
            if column.map(lambda cell: isinstance(cell, (list, dict, set, np.ndarray))).any():
                raise InputError(f"Column {name!r} holds lists or the like. Flatten or drop it.")
        elif _kind(column) == "number" and (bad := np.isinf(column.astype(float))).any():
            raise InputError(f"Column {name!r} is infinite at row {bad.argmax()}. Cap or clear it.")
    return frame


def _kind(column: pd.Series) -> str:
    inferred = pd.api.types.infer_dtype(column)
    if inferred in ("datetime64", "datetime", "date"):
        return "date"
    if inferred in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
        return "number"
    if inferred == "string":
        texts = column.dropna().head(2000)
        if texts.nunique() > _MAX_CATEGORIES and texts.str.count(r"\w\w+").median() >= 4:
            return "prose"
    return "category"


def encoder(train: pd.DataFrame) -> Any:
    """Unfitted preprocessing, chosen from the training rows alone."""
    from sklearn.compose import ColumnTransformer
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.impute import SimpleImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

    def call(function: Any, **options: Any) -> Any:
        return FunctionTransformer(function, kw_args=options, check_inverse=False)

    def impute(missing: float = np.nan) -> Any:
        return SimpleImputer(
            missing_values=missing, strategy="median", add_indicator=True, keep_empty_features=True
        )

    def as_text() -> list[Any]:
        """Through pandas' text type, None, NaN and NA all become the same word."""
        return [call(pd.Series, dtype="string"), call(np.asarray, dtype="U")]

    def steps(kind: str) -> Any:
        if kind == "number":
            return make_pipeline(call(pd.DataFrame, dtype="float64"), call(np.asarray), impute())
        if kind == "category":
            one_hot = OneHotEncoder(
                handle_unknown="infrequent_if_exist",
                max_categories=_MAX_CATEGORIES,
                sparse_output=False,
            )
            return make_pipeline(
                *as_text(),
                call(np.expand_dims, axis=1),
                one_hot,
            )
        if kind == "prose":
            return make_pipeline(*as_text(), TfidfVectorizer(max_features=_MAX_WORDS))
        return make_pipeline(  # a date, or its ISO text, as seconds since 1970
            call(pd.to_datetime, utc=True, format="ISO8601"),
            call(np.asarray, dtype="datetime64[s]"),
            call(np.asarray, dtype="float64"),
            call(np.expand_dims, axis=1),
            impute(_NAT_AS_FLOAT),
            StandardScaler(),  # or its billions would swamp every other feature
        )

    # scikit-learn takes a number as a position, whatever the column is called.
    names = [name if isinstance(name, str) else place for place, name in enumerate(train.columns)]
    kinds = [_kind(column) for _, column in train.items()]
    parts: list[tuple[str, Any, Any]] = []
    for kind in dict.fromkeys(kinds):
        columns = [name for name, own in zip(names, kinds, strict=True) if own == kind]
        if kind == "number":
            parts.append((kind, steps(kind), columns))
        else:
            parts += [(f"{kind}{index}", steps(kind), name) for index, name in enumerate(columns)]
    return ColumnTransformer(parts, sparse_threshold=0)


def suspicions(features: pd.DataFrame, y: Mask) -> Iterator[str]:
    """Words about columns that look like an id or a copy of the target."""
    for name, column in features.items():
        kind, codes = _kind(column), pd.factorize(column, use_na_sentinel=False)[0]
        distinct = codes.max() + 1
        if _gives_away(column, kind, codes, y):
            yield (
                f"Column {name!r} looks like a copy of the target: by itself it tells the classes "
                "apart. Drop it unless it is known at prediction time."
            )
        elif _is_id(str(name), column, kind, distinct):
            yield (
                f"Column {name!r} looks like an id ({distinct:,} distinct values). "
                "Drop it, or group by it."
            )


def _gives_away(column: pd.Series, kind: str, codes: Any, y: Mask) -> bool:
    positives, rows = np.bincount(codes, y), np.bincount(codes)
    rarer = min(y.sum(), (~y).sum())
    if (
        len(rows) <= max(2, rarer / 2)
        and np.minimum(positives, rows - positives).sum() <= 0.02 * rarer
    ):
        return True
    if kind != "number":
        return False
    values = column.astype(float).fillna(-np.inf).to_numpy()
    return bool(values[y].min() > values[~y].max() or values[y].max() < values[~y].min())


def _is_id(name: str, column: pd.Series, kind: str, distinct: int) -> bool:
    words = "".join(f" {c}" if c.isupper() and not name.isupper() else c for c in name)
    last = words.replace("_", " ").lower().split()[-1:]
    if (last in (["id"], ["uuid"], ["guid"]) or name.endswith("ID")) and distinct > _MAX_CATEGORIES:
        return True
    if distinct < max(20, 0.98 * len(column)):
        return False
    if kind != "number":
        return kind == "category"
    values = column.dropna().astype(float)
    counts_up = values.is_monotonic_increasing or values.max() - values.min() < 2 * len(values)
    return bool((values % 1 == 0).all() and counts_up)
