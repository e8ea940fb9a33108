"""The paper's 18 settings: what each must look like, and where it comes from."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from .._errors import InputError
from ..metrics import Mask
from ..tables import open_table, read_label_column

_SAMPLING_SEED = 42


class PaperSetting(NamedTuple):
    """A row of the paper's table of data sets."""

    name: str
    source: Literal["built-in", "creditcard", "iotid20", "imblearn"]
    rows: int
    groups: int
    positives: int
    family: str | None = None


SETTINGS = {
    setting.name: setting
    for setting in (
        PaperSetting("breast_cancer", "built-in", 569, 569, 212),
        PaperSetting("synth_5pct", "built-in", 4000, 4000, 221, "synthetic"),
        PaperSetting("synth_1pct", "built-in", 4000, 4000, 52, "synthetic"),
        PaperSetting("creditcard_1pct", "creditcard", 49200, 48631, 492, "creditcard"),
        PaperSetting("creditcard_0.5pct", "creditcard", 98400, 96700, 492, "creditcard"),
        PaperSetting("iotid20", "iotid20", 40000, 28285, 2561),
        PaperSetting("abalone", "imblearn", 4177, 4177, 391),
        PaperSetting("car_eval_34", "imblearn", 1728, 1728, 134, "car"),
        PaperSetting("car_eval_4", "imblearn", 1728, 1728, 65, "car"),
        PaperSetting("coil_2000", "imblearn", 9822, 8380, 586),
        PaperSetting("mammography", "imblearn", 11183, 7849, 260),
        PaperSetting("ozone_level", "imblearn", 2536, 2536, 73),
        PaperSetting("protein_homo", "imblearn", 145751, 144968, 1296),
        PaperSetting("sick_euthyroid", "imblearn", 3163, 3109, 293, "thyroid"),
        PaperSetting("thyroid_sick", "imblearn", 3772, 3771, 231, "thyroid"),
        PaperSetting("us_crime", "imblearn", 1994, 1994, 150),
        PaperSetting("wine_quality", "imblearn", 4898, 3961, 183),
        PaperSetting("yeast_ml8", "imblearn", 2417, 2417, 178),
    )
}
BUILT_IN = [name for name, setting in SETTINGS.items() if setting.source == "built-in"]


class Unavailable(Exception):
    """A setting's data is not at hand; the text says how to get it."""


@dataclass(frozen=True)
class Sources:
    data_home: Path | None = None
    download: bool = False
    creditcard: Path | None = None
    iotid20: Path | None = None


def load_setting(name: str, sources: Sources | None = None) -> tuple[Any, Mask]:
    """Features, and which rows are positive."""
    setting, sources = SETTINGS[name], sources or Sources()
    if setting.source == "built-in":
        return _built_in(name)
    if setting.source == "imblearn":
        return _imblearn(name, sources)
    path = sources.creditcard if setting.source == "creditcard" else sources.iotid20
    if path is None:
        raise Unavailable(f"pass its file with --{setting.source}")
    return _creditcard(path, setting) if setting.source == "creditcard" else _iotid20(path, setting)


def _built_in(name: str) -> tuple[Any, Mask]:
    from sklearn.datasets import load_breast_cancer, make_classification

    if name == "breast_cancer":
        X, benign = load_breast_cancer(return_X_y=True)
        return X, benign == 0
    weights, seed = ([0.95, 0.05], 1) if name == "synth_5pct" else ([0.99, 0.01], 2)
    X, y = make_classification(
        4000,
        25,
        n_informative=8,
        n_redundant=4,
        flip_y=0.01,
        class_sep=0.9,
        weights=weights,
        random_state=seed,
    )
    return X, y == 1


def _imblearn(name: str, sources: Sources) -> tuple[Any, Mask]:
    try:
        from imblearn.datasets import fetch_datasets
    except ImportError:
        raise Unavailable("install softmcc-mlflow[reproduce]") from None
    home = None if sources.data_home is None else str(sources.data_home)
    try:
        found = fetch_datasets(
            data_home=home, filter_data=(name,), download_if_missing=sources.download
        )
    except OSError as error:
        raise Unavailable(
            f"the download failed: {error}"
            if sources.download
            else "not in --data-home; add --download"
        ) from None
    return found[name].data, found[name].target == 1


def _creditcard(path: Path, setting: PaperSetting) -> tuple[Any, Mask]:
    """Every fraud, and legitimate rows up to the setting's prevalence, drawn as in the paper."""
    table = open_table(path, ["Class", "Amount"])
    target, time = table.column("Class"), table.find("Time")
    y = read_label_column(table, target, "1", rarer=True).mask
    X = np.column_stack([table.numbers(c) for c in table.cells if c not in (target, time)])
    rng, negatives = np.random.RandomState(_SAMPLING_SEED), np.flatnonzero(~y)
    wanted = min(len(negatives), int(y.sum()) * (setting.rows // setting.positives - 1))
    rows = np.concatenate([np.flatnonzero(y), rng.choice(negatives, wanted, replace=False)])
    rng.shuffle(rows)
    return _finite(X[rows]), y[rows]


def _iotid20(path: Path, setting: PaperSetting) -> tuple[Any, Mask]:
    """The numeric columns, with normal traffic as the rare class, in a stratified sample."""
    from sklearn.model_selection import train_test_split

    table = open_table(path, ["Label"])
    target = table.column("Label")
    y = read_label_column(table, target, None, rarer=True).mask
    columns = []
    for column in (name for name in table.cells if name != target):
        try:
            columns.append(table.numbers(column))
        except InputError:
            continue  # addresses, time stamps and attack names
    if not columns:
        raise InputError(f"{path} has no numeric column. Pass the IoTID20 CSV as it is published.")
    rows = np.arange(len(y))
    if len(y) > setting.rows + 1:
        rows, _ = train_test_split(
            rows, train_size=setting.rows, stratify=y, random_state=_SAMPLING_SEED
        )
    return _finite(np.column_stack(columns)[rows]), y[rows]


def _finite(X: Any) -> Any:
    return np.nan_to_num(X, nan=0, posinf=0, neginf=0).astype(np.float32)
