"""The champion in use: probabilities, and decisions at its own threshold."""

from __future__ import annotations

import importlib.metadata
import json
import shutil
import tempfile
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import models, tracking
from .._errors import InputError, listing
from ..metrics import Floats
from ..operating_point import Forecast, forecast_from
from ..registry import Version, open_registry

# Release 0.2.0 shows this key in its error, so the key says what to do.
_FORMAT = "format (upgrade softmcc-mlflow if this is unexpected)"


@dataclass(frozen=True)
class Champion:
    """A registered version with the threshold and the labels that it was validated with.

    Attributes
    ----------
    model_name, version, candidate, selector
        Which model this is, and what chose it.
    threshold : float
        The probability from which a row is flagged.
    pos_label, neg_label
        The user's own labels.
    scores : dict
        Each selector's mean over the repeats.
    evidence : dict
        The fields of the :class:`Verdict` that promoted it.
    predecessor : int or None
        The version that it replaced.
    decide : str
        The rule that set the threshold.
    forecast : Forecast or None
        What to expect at that threshold.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> champion = sm.load_champion("detector")
    >>> champion.candidate, champion.pos_label, champion.evidence["selector"]
    ('logreg', 'fraud', 'softmcc')
    """

    model_name: str
    version: int
    candidate: str
    selector: str
    threshold: float
    pos_label: Any
    neg_label: Any
    scores: dict[str, float]
    evidence: dict[str, Any]
    predecessor: int | None
    decide: str = "mcc"
    forecast: Forecast | None = None
    _output_column: str | None = field(default=None, repr=False)
    _model: Any = field(default=None, repr=False, compare=False)
    # An InferenceSpec's fields. As a dict, a pickled champion names no further class of ours.
    _inference: dict[str, Any] | None = field(default=None, repr=False)

    @cached_property
    def _predictor(self) -> models.Predictor:
        fields = self._inference or {"output_column": self._output_column}
        spec = tracking.InferenceSpec.from_dict(fields)
        return models.Predictor.of(self._model, self.pos_label, self.neg_label, spec)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_predictor"}

    def predict_proba(self, X: Any) -> Floats:
        """The probability of ``pos_label`` for each row, shaped (n,).

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"amount": [90, 4000], "age": [60, 20]})
        >>> sm.load_champion("detector").predict_proba(rows).round().tolist()
        [0.0, 1.0]
        """
        return self._predictor.predict_proba(X)

    def predict(self, X: Any) -> NDArray[Any]:
        """``pos_label`` where the probability is at or above the threshold, else ``neg_label``.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> import pandas as pd
        >>> sm.load_champion("detector").predict(pd.DataFrame({"amount": [4000], "age": [20]}))[0]
        'fraud'
        """
        return self._decide(self.predict_proba(X))

    def _answers(self, X: Any) -> pd.DataFrame:
        probability = self.predict_proba(X)
        return pd.DataFrame({"probability": probability, "decision": self._decide(probability)})

    def _decide(self, probability: Floats) -> NDArray[Any]:
        labels = pd.Series([self.neg_label, self.pos_label]).to_numpy()
        return np.asarray(labels[(probability >= self.threshold).astype(np.intp)])

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> sm.load_champion("detector").to_dict()["version"]
        2
        """
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return public | {"forecast": self.forecast and asdict(self.forecast)}

    def export(self, path: str | Path) -> None:
        """Save an MLflow model for ``mlflow models serve`` that answers with both.

        Its output has the columns ``probability`` and ``decision``. ``path`` must not exist.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> import mlflow
        >>> sm.load_champion("detector").export("served")
        >>> list(mlflow.pyfunc.load_model("served").predict([{"amount": 90, "age": 60}]))
        ['probability', 'decision']
        """
        import mlflow.artifacts
        import mlflow.pyfunc

        target = Path(path)
        if target.exists():
            raise InputError(f"{target} already exists. Export to a new folder.")
        with tempfile.TemporaryDirectory() as folder:
            data, model = Path(folder, "champion"), Path(folder, "export")
            with (
                tracking.connect("download the champion", registry_only=True),
                tracking.environment("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false"),
            ):
                uri = f"models:/{self.model_name}/{self.version}"
                mlflow.artifacts.download_artifacts(uri, dst_path=str(data / "model"))
            spec = self._predictor.spec
            fields = self.to_dict() | {"_output_column": self._output_column}
            if spec.format > tracking.fmt.VERSION:  # release 0.2.0 refuses any key it does not know
                fields[_FORMAT] = spec.format
            (data / "inference.json").write_text(json.dumps(asdict(spec)), encoding="utf-8")
            (data / "champion.json").write_text(json.dumps(fields), encoding="utf-8")
            requirements = (
                (data / "model" / "requirements.txt").read_text(encoding="utf-8").splitlines()
            )
            mlflow.pyfunc.save_model(
                str(model),
                loader_module="softmcc_mlflow.selection",
                data_path=str(data),
                signature=self._predictor.signature(),
                metadata={"softmcc_columns": self._predictor.columns},
                pip_requirements=[
                    *requirements,
                    f"softmcc-mlflow>={importlib.metadata.version('softmcc-mlflow')}",
                ],
            )
            shutil.move(model, target)


@dataclass(frozen=True)
class _Served:
    champion: Champion

    def predict(self, model_input: Any) -> pd.DataFrame:
        from mlflow.exceptions import MlflowException

        class Refused(MlflowException, InputError):
            """MLflow's model server passes on the message of its own errors alone."""

        try:
            if getattr(model_input, "shape", None) == (0, 0):  # the signature dropped every column
                wanted = listing(map(repr, self.champion._predictor.columns or ()))
                raise InputError(f"The data lacks the model's columns. Name them: {wanted}.")
            return self.champion._answers(model_input)
        except InputError as error:
            raise Refused.invalid_parameter_value(str(error)) from None


def _load_pyfunc(data_path: str) -> _Served:
    """MLflow calls this, by this name, to load an exported champion."""
    import mlflow.pyfunc

    fields = json.loads(Path(data_path, "champion.json").read_text(encoding="utf-8"))
    version = str(fields.pop(_FORMAT, tracking.fmt.VERSION))
    tracking.fmt.check_version({tracking.fmt.FORMAT: version}, "This export")
    fields["forecast"] = forecast_from(fields.get("forecast"))
    if (inference := Path(data_path, "inference.json")).exists():
        fields["_inference"] = json.loads(inference.read_text(encoding="utf-8"))
    return _Served(Champion(**fields, _model=mlflow.pyfunc.load_model(f"{data_path}/model")))


def _champion(version: Version, alias: str, model: Any) -> Champion:
    if version.threshold is None:
        raise InputError(
            f"Version {version.number} of {version.model_name!r} was not promoted by SoftMCC, so "
            "it has no threshold. Load it with mlflow.pyfunc.load_model, or promote a candidate."
        )
    return Champion(
        version.model_name,
        version.number,
        str(version.candidate),
        version.selector(alias),
        version.threshold,
        *version.labels,
        version.scores,
        version.evidence(alias),
        version.predecessor(alias),
        str(version.rule or "mcc"),
        version.forecast,
        version.inference.output_column,
        model,
        asdict(version.inference),
    )


def describe_champion(model_name: str, alias: str) -> Champion:
    """The champion's facts, without loading its model."""
    with open_registry(model_name, alias, f"read the champion of {model_name!r}") as registry:
        return _champion(registry.champion(), alias, None)


def load_champion(model_name: str, *, alias: str = "champion") -> Champion:
    """Load the version that the alias points at now.

    The result keeps that version, with its own threshold, wherever the alias moves later.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> import pandas as pd
    >>> rows = pd.DataFrame({"amount": [90, 4000], "age": [60, 20]})
    >>> sm.load_champion("detector").predict(rows).tolist()
    ['ok', 'fraud']
    """
    with open_registry(model_name, alias, f"load the champion of {model_name!r}") as registry:
        version = registry.champion()
        return _champion(version, alias, models.load(version.uri))
