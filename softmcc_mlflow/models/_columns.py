"""What a model says of its own columns."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from ..tables import Column, Description
from ..tracking import fmt


def raw_model(model: Any) -> Any:
    """The estimator or booster behind a pyfunc, if MLflow hands it out."""
    with suppress(NotImplementedError, AttributeError):
        return model.get_raw_model()
    return None


def input_schema(model: Any) -> Any:
    """None without a signature, as for a plain function, which has no metadata at all."""
    metadata = getattr(model, "metadata", None)
    return None if metadata is None else metadata.get_input_schema()


def is_ours(model: Any) -> bool:
    """Whether `compare` or the Optuna factory fitted it, in any release."""
    return fmt.POSITIVE_CLASS in (model.metadata.metadata or {})


def is_described(raw: Any) -> bool:
    """Whether it carries the description of its table, in its own copy of the class."""
    return type(raw).__name__ == "TableModel" and type(raw).__module__.startswith("softmcc_")


def description_of(model: Any) -> Description | None:
    """Of a model that `compare` or the Optuna factory fitted, in any release."""
    raw = raw_model(model)
    if is_described(raw):
        return Description.from_json(raw.columns)
    if raw is None or not is_ours(model):
        return None
    encoder = getattr(raw, "named_steps", {}).get("features")
    return _of_the_encoder(encoder) if hasattr(encoder, "feature_names_in_") else None


def _of_the_encoder(encoder: Any) -> Description | None:
    """Release 0.1.0 saved no description, but its encoder's parts are named after the kinds."""
    columns = []
    for part, steps, names in encoder.transformers_:
        kind = part.rstrip("0123456789")
        if kind == "number":
            columns += [Column(name, "number") for name in names]
        elif kind == "category":
            levels = tuple(str(own) for own in steps[-1].categories_[0] if own != "<NA>")
            # Its reader took words such as "none" for gaps.
            columns.append(Column(names, kind, gaps=("none",), dtype="object", levels=levels))
        elif kind == "date":
            columns.append(Column(names, kind, last_year=2068))
        elif kind == "prose":
            columns.append(Column(names, kind, gaps=("none",)))
        elif kind != "remainder":
            return None
    return Description(tuple(columns))


def fitted_columns(raw: Any) -> list[str] | None:
    """The names that an estimator or a booster was fitted on, in order, if it had any."""
    for attribute in ("feature_names_in_", "feature_names_", "feature_names", "feature_name"):
        with suppress(Exception):  # some are properties that raise
            found = getattr(raw, attribute)
            names = [str(name) for name in (found() if callable(found) else found)]
            # The boosting libraries make names up for an array's columns.
            made_up = all(re.fullmatch(rf"(Column_|f)?{at}", n) for at, n in enumerate(names))
            is_own = attribute == "feature_names_in_" and not hasattr(raw, "get_booster")
            return (
                names
                if names and (not made_up or (is_own and not hasattr(raw, "booster_")))
                else None
            )
    return None


def wanted_columns(model: Any) -> list[Any] | None:
    schema = input_schema(model)
    if schema is not None and schema.has_input_names():
        return list(schema.input_names())
    return fitted_columns(raw_model(model))


def text_columns(model: Any) -> dict[str, set[Any]]:
    """Those that its signature calls text, or in which an encoder found text, with its levels."""
    schema, raw = input_schema(model), raw_model(model)
    specs = schema.inputs if schema is not None and schema.has_input_names() else ()
    # LightGBM does not say which column a list of levels belongs to.
    listed = getattr(getattr(raw, "booster_", raw), "pandas_categorical", None) or ()
    anywhere = {level for levels in listed for level in levels}
    found = {spec.name: anywhere for spec in specs if getattr(spec.type, "name", "") == "string"}
    parts: list[tuple[Any, Any]] = [(raw, None)]
    while parts:
        part, given = parts.pop()
        names = getattr(part, "feature_names_in_", given)
        if names is not None and len(levels := getattr(part, "categories_", ())) == len(names):
            pairs = zip(names, levels, strict=True)
            found |= {name: set(own) for name, own in pairs if isinstance(own[0], str)}
        parts += [(step, names) for _, step in getattr(part, "steps", ())]
        parts += [(step, None) for _, step, _ in getattr(part, "transformers_", ())]
        parts += [
            (own.estimator, names) for own in getattr(part, "calibrated_classifiers_", ())[:1]
        ]
        parts += [(part.best_estimator_, names)] if hasattr(part, "best_estimator_") else []
    return found
