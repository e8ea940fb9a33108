"""Artifacts in S3, against moto's server on loopback."""

import mlflow
import pytest

import softmcc_mlflow as sm
from tests.support.data import compare, log_plain, table


def remove(bucket, *words):
    (found,) = (item for item in bucket.objects.all() if all(word in item.key for word in words))
    found.delete()


def test_the_whole_job_works_and_a_missing_object_is_named_and_can_be_skipped(bucket, tmp_path):
    report = compare(experiment="s3", register="m", repeats=3, report=True)
    sm.load_champion("m").export("export")
    assert len(mlflow.pyfunc.load_model("export").predict(table()[0])) == 600
    assert any(item.key.endswith("report.html") for item in bucket.objects.all())
    assert list(tmp_path.glob("mlruns/*")) == []

    remove(bucket, run_id := report.ranking["run_id"][0], "validation.parquet")
    with pytest.raises(sm.StoreError, match=f"{run_id} is missing.*allow_incomplete"):
        sm.analyze_stability("s3")
    with pytest.warns(sm.SoftMCCWarning, match=run_id):
        skipped = sm.analyze_stability("s3", allow_incomplete=True, write=False)
    assert set(skipped.tables["scores"]["repeat"]) == {1, 2}

    log_plain("whole", "ab")
    remove(bucket, log_plain("broken", "a").model_id, "model.pkl")
    with pytest.warns(sm.SoftMCCWarning, match="'broken' is left out.*model.pkl"):
        board = sm.evaluate_models(
            "s3", *table(3), pos_label="fraud", filter_string="params.columns LIKE 'a%'", n_jobs=1
        )
    assert board["candidate"].tolist() == ["whole"]

    bucket.objects.delete()
    bucket.delete()
    with pytest.raises(sm.StoreError, match="NoSuchBucket"):
        sm.log_predictions([0, 1], [0.2, 0.7])
