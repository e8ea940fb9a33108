"""Classifiers with scikit-learn's interface, CatBoost's among them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...metrics import Floats, plain, read_probabilities
from ...tracking import fmt
from .._inputs import as_described, fit_signature, select_columns
from .._inspect import description_of, fitted_columns, input_schema, is_described
from ._pyfunc import Adapter


class Sklearn(Adapter):
    """Calls the estimator itself, since its pyfunc gives labels."""

    def accepts(self) -> bool:
        return hasattr(self.raw, "predict_proba") or hasattr(self.raw, "classes_")

    def probabilities(self, features: Any) -> Floats:
        raw, (positive, negative) = self.raw, self.classes
        if not hasattr(raw, "predict_proba"):
            source = f"The model, a {type(raw).__name__} without predict_proba,"
            return self._labels(features, source)
        output = raw.predict_proba(self._input(features))
        if not hasattr(raw, "classes_"):
            return read_probabilities(output, positive, negative)
        classes = [plain(label) for label in raw.classes_]
        declared = (self.model.metadata.metadata or {}).get(fmt.POSITIVE_CLASS)
        wanted = positive if declared is None else declared
        alike = declared is not None or negative in classes or {positive, negative} == {-1, 1}
        if len(classes) != 2 or wanted not in classes or not alike:
            raise InputError(
                f"The model's classes are {classes}, but the labels are {negative!r} and "
                f"{positive!r}. Use a binary model, and targets encoded as its training labels "
                "were."
            )
        index = classes.index(wanted)
        return read_probabilities(np.asarray(output), index, 1 - index)

    def _input(self, features: Any) -> Any:
        """What the pyfunc would have handed the estimator, which by itself skips the signature."""
        if is_described(self.raw):
            return features
        if (schema := input_schema(self.model)) is not None:
            features = fit_signature(schema, features, self.aside, keep_dtypes=True)
        elif isinstance(features, pd.DataFrame) and (description := description_of(self.model)):
            features = as_described(description, features)
        if not isinstance(features, pd.DataFrame):
            return features
        if names := fitted_columns(self.raw):
            return select_columns(features, names, "The data")
        if getattr(self.raw, "n_features_in_", None) == features.shape[1]:
            return features
        return features.drop(columns=list(self.aside), errors="ignore")
