import gc
import shutil
import tempfile
from contextlib import suppress

import mlflow
import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import matthews_corrcoef

import softmcc_mlflow as sm
from tests.support.data import log_fitted, runs, table
from tests.support.servers import ModelServer, ModelServerInAThread

pytestmark = pytest.mark.usefixtures("store")


def promote(**options):
    return sm.promote_champion("exp", "fraud", **options)


def versions():
    return sorted(int(v.version) for v in mlflow.MlflowClient().search_model_versions())


@pytest.fixture
def reigning(store):
    log_fitted("weak", "a")
    return promote()


def test_the_champion_decides_at_its_threshold_in_the_users_labels(store):
    log_fitted("weak", "a")
    run_id = log_fitted("strong", "abc")
    decision = promote()
    assert (decision.promoted, decision.candidate, decision.version) == (True, "strong", 1)
    champion, (X, y), logged = (
        sm.load_champion("fraud"),
        table(1),
        store.get_run(run_id).data.metrics,
    )
    assert (champion.predict_proba(X) == sm.load_predictions(run_id)["probability"]).all()
    assert champion.threshold == logged["mcc_best_threshold"]
    assert mlflow.get_active_model_id() is None
    assert set(champion.predict(X)) == {"fraud", "ok"}
    assert matthews_corrcoef(y, champion.predict(X)) == pytest.approx(logged["mcc_best"])
    assert champion.scores == {key: logged[key] for key in sm.SELECTORS}
    assert (champion.evidence["reason"], champion.predecessor) == (decision.reason, None)


def test_promoting_twice_makes_no_second_version(reigning):
    again = promote()
    assert (again.promoted, again.outcome, again.version) == (False, "declined", 1)
    assert "already the champion" in again.reason
    assert promote(alias="staging").version == 1
    assert versions() == [1]


def test_a_tie_is_declined_and_a_real_gain_promoted(reigning):
    log_fitted("twin", "c")
    assert promote().outcome == "declined"
    log_fitted("strong", "abc")
    decision = promote()
    assert (decision.version, decision.previous_version, decision.verdict.challengers) == (2, 1, 2)
    assert sm.load_champion("fraud").predecessor == 1
    history = sm.champion_history("fraud")
    assert history[["outcome", "version"]].to_numpy().tolist() == [
        ["promoted", 1],
        ["declined", 1],
        ["promoted", 2],
    ]


def test_a_refitted_candidate_of_the_same_name_is_a_challenger(reigning):
    log_fitted("weak", "abc")
    assert promote().version == 2


def test_the_model_is_from_the_lowest_repeat_that_has_one_or_the_named_run(store):
    ids = {r: log_fitted("only", "abc", repeat=r, with_model=r > 0) for r in (3, 0, 1, 2)}
    promote()
    assert store.get_model_version_by_alias("fraud", "champion").run_id == ids[1]
    promote(alias="named", run_id=ids[3])
    assert (
        sm.load_champion("fraud", alias="named").threshold
        == store.get_run(ids[3]).data.metrics["mcc_best_threshold"]
    )
    with pytest.raises(sm.InputError, match="not a run of the winner"):
        promote(alias="third", run_id="f" * 32)
    assert sm.champion_history("fraud", alias="third")["outcome"].tolist() == ["refused"]


@pytest.mark.parametrize("same_rows", [False, True])
def test_repeats_are_tested_as_repeats_unless_they_share_their_rows(same_rows):
    def log(name, columns):
        for repeat in range(4):
            log_fitted(
                name,
                columns,
                repeat=repeat,
                rows_seed=1 - repeat * same_rows,
                with_model=repeat == 0,
            )

    log("weak", "a")
    promote()
    log("strong", "abc")
    assert promote().verdict.test == (
        "paired delta method" if same_rows else "corrected resampled t-test"
    )


def test_an_incumbent_from_other_rows_is_scored_anew_or_not_at_all(reigning):
    mlflow.set_experiment("next night")
    log_fitted("strong", "abc", rows_seed=2)
    refused = sm.promote_champion("next night", "fraud")
    assert (refused.outcome, refused.promoted, refused.version) == ("refused", False, 1)
    assert "other validation rows" in refused.reason
    with pytest.raises(sm.InputError, match="not those that run"):
        sm.promote_champion("next night", "fraud", validation_data=table(3))
    X, y = table(2)
    for unfit, cause in ((X[["b"]], "lacks 'a'"), (X.assign(a="text"), "cannot score")):
        with pytest.raises(sm.InputError, match=cause):
            sm.promote_champion("next night", "fraud", validation_data=(unfit, y), dry_run=True)
    wanted = sm.soft_mcc(y, sm.load_champion("fraud").predict_proba(X), pos_label="fraud")
    decision = sm.promote_champion(
        "next night", "fraud", validation_data={0: (X.rename(columns=str.upper), y)}
    )
    assert (decision.version, decision.verdict.incumbent_score) == (2, wanted)
    assert "must not have trained" in decision.reason
    assert sm.champion_history("fraud")["outcome"].tolist() == [
        "promoted",
        "refused",
        "refused",
        "promoted",
    ]


def test_an_incumbent_registered_by_hand_is_judged_by_its_run(store):
    run_id = log_fitted("by hand", "a")
    version = mlflow.register_model(f"runs:/{run_id}/model", "fraud")
    store.set_registered_model_alias("fraud", "champion", version.version)
    with pytest.raises(sm.InputError, match="not promoted by SoftMCC"):
        sm.load_champion("fraud")
    log_fitted("strong", "abc")
    assert promote().version == 2
    assert sm.rollback_champion("fraud").version == 1


@pytest.mark.parametrize("fault", ["no logged model", "does not load"])
def test_the_alias_never_moves_to_a_model_that_cannot_load(store, reigning, fault):
    run_id = log_fitted("strong", "abc", with_model=fault == "does not load")
    for output in store.get_run(run_id).outputs.model_outputs:
        shutil.rmtree(store.get_logged_model(output.model_id).artifact_location)
    decision = promote()
    assert (decision.outcome, decision.version, versions()) == ("refused", 1, [1])
    assert fault in decision.reason


def test_no_copy_of_a_model_outlives_its_use(reigning, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    log_fitted("better", "abc")
    assert sm.promote_champion("exp", "fraud").promoted
    champion = sm.load_champion("fraud")
    gc.collect()
    assert len(list(scratch.rglob("MLmodel"))) == 1
    del champion
    gc.collect()
    assert list(scratch.iterdir()) == []


class WithCode(mlflow.pyfunc.PythonModel):
    def load_context(self, context):
        with suppress(ImportError):  # older MLflow also calls this on logging, without the code
            import brought  # noqa: F401

    def predict(self, context, model_input, params=None):
        from brought.late import squash

        return squash(model_input["a"].to_numpy())


def test_code_that_a_model_brings_is_still_there_after_the_promotion(store, tmp_path):
    (package := tmp_path / "source" / "brought").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "late.py").write_text("from scipy.special import expit as squash")
    X, y = table()
    with mlflow.start_run():
        mlflow.pyfunc.log_model(
            name="model", python_model=WithCode(), code_paths=[str(package)], pip_requirements=[]
        )
        sm.log_predictions(y, expit(X["a"]), pos_label="fraud")
    assert sm.promote_champion("exp", "coded").promoted
    gc.collect()
    assert (sm.load_champion("coded").predict_proba(X) == expit(X["a"])).all()


def test_a_dry_run_writes_nothing():
    log_fitted("a", "abc")
    decision = promote(dry_run=True)
    assert (decision.outcome, decision.promoted, decision.run_id) == ("promoted", False, None)
    assert (versions(), len(runs())) == ([], 1)


def test_a_floor_can_be_on_the_users_own_metric(store):
    store.log_metric(log_fitted("strong", "abc"), "rows_per_second", 10)
    store.log_metric(log_fitted("quick", "a"), "rows_per_second", 1000)
    assert promote(floors={"rows_per_second": 100}).candidate == "quick"


def test_a_rollback_holds_until_the_run_is_named(reigning):
    assert sm.rollback_champion("fraud").outcome == "refused"
    run_id = log_fitted("strong", "abc")
    promote()
    assert sm.rollback_champion("fraud", dry_run=True).version == 2
    assert sm.rollback_champion("fraud").version == sm.load_champion("fraud").version == 1
    assert "rolled back" in promote().reason
    assert (promote(run_id=run_id).version, versions()) == (2, [1, 2])


@pytest.mark.parametrize(
    "names", [("a/b", "champion"), ("a@b", "champion"), ("m", "latest"), ("m", "v2"), ("m", "a b")]
)
def test_names_that_the_registry_cannot_take_are_refused_first(names):
    with pytest.raises(sm.InputError):
        sm.promote_champion("absent", names[0], alias=names[1])


def test_a_quote_in_the_models_name_is_only_text():
    log_fitted("a", "abc")
    assert sm.promote_champion("exp", 'it\'s "ours"').version == 1
    assert sm.load_champion('it\'s "ours"').candidate == "a"


@pytest.mark.parametrize(
    ("exported", "serve"), [(False, ModelServer), (True, ModelServerInAThread)]
)
def test_the_champion_is_served_by_mlflow(reigning, tmp_path, exported, serve):
    champion, X = sm.load_champion("fraud"), table(5, 40)[0]
    if exported:
        champion.export(tmp_path / "export")
        with pytest.raises(sm.InputError, match="already exists"):
            champion.export(tmp_path / "export")
    with serve(tmp_path, "export" if exported else "models:/fraud@champion") as served:
        answer = served.ask(dataframe_records=X[["a"]].to_dict("records")).json()["predictions"]
    if exported:
        assert [row["decision"] for row in answer] == champion.predict(X).tolist()
    probability = [row["probability"] for row in answer] if exported else np.array(answer)[:, 0]
    assert probability == pytest.approx(champion.predict_proba(X))
