"""A user's model gets, from a file or a frame, what it was trained on."""

import catboost
import lightgbm
import mlflow
import numpy as np
import pandas as pd
import pytest
import xgboost
from mlflow.models import Model, infer_signature
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

import softmcc_mlflow as sm
from softmcc_mlflow import models
from softmcc_mlflow.metrics import read_sample
from softmcc_mlflow.tables import open_table
from softmcc_mlflow.tracking import InferenceSpec

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "amount": RNG.normal(size=400).round(3),
        "branch": RNG.choice([7, 12, 30, 45], 400),
        "job": RNG.choice([" clerk", " driver", " nurse"], 400),
        "apr": [f"{rate:.1f}%" for rate in RNG.uniform(1, 20, 400)],
        "cohort": RNG.choice(["2024-01", "2024-02"], 400),
        "zip": RNG.choice(["01067", "04303", "A1"], 400),
    }
)
HIGH = [TABLE.branch.isin([12, 45]), TABLE.job == " driver", TABLE.cohort == "2024-02"]
Y = 1 * (RNG.random(400) < expit(2 * sum(HIGH) + 2 * (TABLE.zip == "04303") - 5)).to_numpy()
CATEGORIES = TABLE[["amount", "branch", "job"]].astype({"branch": "category", "job": "category"})
FEW = TABLE.index[(TABLE.branch == 45) & (TABLE.zip == "04303")]  # a batch that lacks most levels


class Estimator:
    def __init__(self, raw):
        self.raw = raw

    def get_raw_model(self):
        return self.raw

    def predict(self, rows):
        return self.raw.predict(rows)


class Opaque:
    def __init__(self, predict):
        self.predict = predict


def loaded(implementation, signature=None):
    """A pyfunc as MLflow loads one, without the time that saving takes."""
    flavors = {"python_function": {"loader_module": "test"}}
    return mlflow.pyfunc.PyFuncModel(Model(signature=signature, flavors=flavors), implementation)


def scored(model, rows):
    predictor = models.Predictor.of(model, 1, 0, InferenceSpec())
    rows = rows(predictor) if callable(rows) else rows
    found = models.score_model(predictor, rows, read_sample(Y, Y), models.ScoringOptions())
    stored = InferenceSpec.from_tags(found.predictor.spec.to_tags())
    return found, models.Predictor.of(model, 1, 0, stored)


def from_file(path, table, categorical=(), **options):
    table.to_csv(path, index=False, **options)
    return lambda predictor: models.rows_for(predictor, open_table(path), categorical, ())


def encoded(*columns):
    encoder = OneHotEncoder(handle_unknown="ignore"), list(columns)
    return make_pipeline(make_column_transformer(encoder), LogisticRegression())


def without_sign(rows):
    return rows.assign(apr=rows["apr"].str.rstrip("%").astype(float))


def boosted(library):
    if library == "xgboost":
        return xgboost.XGBClassifier(n_estimators=5, n_jobs=1, enable_categorical=True)
    return lightgbm.LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1, min_data_per_group=5)


FITTED_ON = {
    "xgboost": (lambda: boosted("xgboost"), CATEGORIES),
    "lightgbm": (lambda: boosted("lightgbm"), CATEGORIES),
    "calibrated": (
        lambda: CalibratedClassifierCV(boosted("xgboost"), method="isotonic", cv=2),
        CATEGORIES,
    ),
    "histogram": (
        lambda: HistGradientBoostingClassifier(max_iter=5, categorical_features="from_dtype"),
        CATEGORIES,
    ),
    "encoder": (lambda: encoded("branch", "job", "cohort", "zip"), TABLE),
    "parser": (
        lambda: make_pipeline(FunctionTransformer(without_sign), LogisticRegression()),
        TABLE[["amount", "apr"]],
    ),
    "catboost": (
        lambda: catboost.CatBoostClassifier(
            5, cat_features=("job", "cohort", "zip"), verbose=0, allow_writing_files=False
        ),
        TABLE[["job", "cohort", "zip"]],
    ),
}


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("name", FITTED_ON)
def test_a_file_gives_the_answers_of_the_training_frame(tmp_path, name, wrapped):
    make, frame = FITTED_ON[name]
    estimator = make().fit(frame, Y)
    p, columns = estimator.predict_proba(frame)[:, 1], list(frame)
    model = loaded(
        Opaque(lambda rows: estimator.predict_proba(rows[columns])[:, 1])
        if wrapped
        else Estimator(estimator)
    )
    for rows in (from_file(tmp_path / "all.csv", TABLE, ["branch"]), frame):
        found, champion = scored(model, rows)
        assert found.p == pytest.approx(p)
        later = from_file(tmp_path / "few.csv", TABLE.loc[FEW].iloc[:, ::-1])(champion)
        assert champion.predict_proba(later) == pytest.approx(p[FEW])
        assert champion.predict_proba(TABLE.loc[FEW]) == pytest.approx(p[FEW])  # as from JSON


def test_a_level_that_xgboost_has_not_seen_is_a_gap():
    estimator = boosted("xgboost").fit(CATEGORIES, Y)
    _, champion = scored(loaded(Estimator(estimator.get_booster())), CATEGORIES)
    gap = CATEGORIES.assign(branch=CATEGORIES["branch"].where(np.zeros(400, bool)))
    expected = estimator.predict_proba(gap)[:, 1]
    assert champion.predict_proba(TABLE.assign(branch=99)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("column", "levels", "categorical"),
    [
        ("job", {" driver": 0.8}, []),
        ("job", {"driver": 0.8}, []),
        ("branch", {12: 0.8}, ["branch"]),
        ("branch", {"12": 0.8}, ["branch"]),
    ],
)
def test_a_model_that_shows_no_levels_is_asked_which_it_knows(
    tmp_path, column, levels, categorical
):
    model = loaded(Opaque(lambda rows: rows[column].map(levels).fillna(0.1).to_numpy()))
    found, champion = scored(model, from_file(tmp_path / "t.csv", TABLE, categorical))
    expected = np.where(TABLE[column].isin([" driver", 12]), 0.8, 0.1)
    assert (found.p == expected).all()
    assert (
        champion.predict_proba(from_file(tmp_path / "t.csv", TABLE)(champion)) == expected
    ).all()


def test_one_column_is_parsed_for_the_model_and_another_by_it(tmp_path):
    def predict(rows):
        return expit(without_sign(rows)["apr"] / 9 - rows["cohort"].dt.month + rows["amount"])

    found, _ = scored(
        loaded(Opaque(predict)), from_file(tmp_path / "t.csv", TABLE, sep=";", decimal=",")
    )
    assert found.p == pytest.approx(predict(TABLE.assign(cohort=pd.to_datetime(TABLE["cohort"]))))


def test_a_stray_cell_that_the_model_fails_on_is_named_by_its_row(tmp_path):
    model = loaded(Estimator(LogisticRegression().fit(TABLE[["amount"]], Y)))
    typo = TABLE.assign(amount=TABLE["amount"].astype(str).mask(TABLE.index == 3, "O.5"))
    with pytest.raises(sm.InputError, match="row 5, column 'amount'"):
        scored(model, from_file(tmp_path / "t.csv", typo))


def test_a_model_that_goes_by_position_gets_the_validated_order():
    frame = TABLE[["amount", "branch"]]
    estimator = LogisticRegression().fit(frame.to_numpy("float32"), Y)
    p, signature = (
        estimator.predict_proba(frame.to_numpy())[:, 1],
        infer_signature(frame.to_numpy("float32")),
    )
    for model in (
        loaded(Estimator(estimator)),
        loaded(Estimator(estimator), signature),
        loaded(Opaque(lambda rows: estimator.predict_proba(rows.to_numpy()))),
    ):
        _, champion = scored(model, frame)
        assert champion.spec.format == 2
        for rows in (TABLE.iloc[:, ::-1], frame.to_numpy()):
            assert champion.predict_proba(rows) == pytest.approx(p, abs=1e-6)
        with pytest.raises(sm.InputError, match="lacks 'branch'"):
            champion.predict_proba(frame.rename(columns={"branch": "other"}))
    with pytest.raises(sm.InputError, match="takes 2 columns by position, and the data has 6"):
        scored(loaded(Estimator(estimator)), TABLE)


def test_a_model_that_goes_by_name_needs_only_the_columns_that_it_reads():
    found, champion = scored(loaded(Opaque(lambda rows: expit(rows["amount"]))), TABLE)
    assert champion.spec.format == 1
    assert (champion.predict_proba(TABLE[["amount"]]) == found.p).all()


def test_codes_of_levels_that_are_stored_nowhere_are_not_guessed():
    model = loaded(Opaque(lambda rows: (rows["branch"].cat.codes + 1) / 5))
    found, champion = scored(model, CATEGORIES)
    assert (champion.predict_proba(CATEGORIES) == found.p).all()
    with pytest.raises(sm.InputError, match="codes of the category column 'branch'"):
        champion.predict_proba(TABLE.loc[FEW])


def test_answers_that_depend_on_the_batch_are_named():
    found, champion = scored(loaded(Opaque(lambda rows: rows["amount"].rank(pct=True))), TABLE)
    assert "other rows of its batch" in found.warnings[-1]
    assert champion.spec.obstacle is None


def test_an_error_keeps_its_cause_and_leaves_out_the_rows():
    with pytest.raises(mlflow.MlflowException) as caught:
        loaded(Opaque(len), infer_signature(TABLE)).predict(TABLE.drop(columns="job"))
    assert "missing inputs ['job']" in models.cause_of(caught.value)
    assert "04303" not in models.cause_of(caught.value)


def test_the_names_of_a_wide_table_fit_into_tags():
    spec = InferenceSpec(columns=[f" column {n} " for n in range(2000)], ordered=True)
    tags = spec.to_tags("digest")
    assert max(map(len, tags.values())) < 5000
    assert InferenceSpec.from_tags({k: v.strip() for k, v in tags.items()}, "digest") == spec
    assert InferenceSpec.from_tags(tags | InferenceSpec().to_tags("new"), "new") == InferenceSpec()
    assert InferenceSpec.from_tags(tags, "overwritten") is None
