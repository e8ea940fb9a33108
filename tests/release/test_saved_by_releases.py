"""What users saved with a release loads, and answers as it did then.

Each release's own code wrote its folder, through ``write_saved.py``. The folders are never edited.
"""

import dataclasses
import json
import pickle
import shutil
from collections.abc import Mapping
from contextlib import contextmanager
from pathlib import Path

import mlflow
import numpy as np
import pytest
from mlflow.entities import LoggedModelOutput, Metric, Param, RunTag

import softmcc_mlflow as sm
from softmcc_mlflow import tracking
from softmcc_mlflow.promotion._state import RefitCheck
from tests.release import write_saved as script
from tests.support.data import runs

OF_0_1, OF_0_2, OF_0_3 = (Path(__file__).with_name(f"saved_by_0_{minor}") for minor in (1, 2, 3))
ROWS = script.new_rows()


@pytest.fixture(params=[OF_0_1, OF_0_2, OF_0_3], ids=["0.1", "0.2", "0.3"])
def release(request):
    return request.param


only_0_3 = pytest.mark.parametrize("release", [OF_0_3], ids=["0.3"])
before_0_3 = pytest.mark.parametrize("release", [OF_0_1, OF_0_2], ids=["0.1", "0.2"])
since_0_2 = pytest.mark.parametrize("release", [OF_0_2, OF_0_3], ids=["0.2", "0.3"])


def answers_in(folder):
    return json.loads((folder / "answers.json").read_text())


def unpickled(release, name):
    return pickle.loads((release / "pickles" / f"{name}.pickle").read_bytes())


def assert_alike(now, then):
    """A later release may add fields, and another machine may round the last bits otherwise."""
    if isinstance(then, Mapping):
        for key, value in then.items():
            assert_alike(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_alike(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


@contextmanager
def skipped_if_other_libraries_fail(release):
    """scikit-learn and MLflow promise to read a fitted model only in the version that wrote it."""
    try:
        yield
    except Exception as error:
        written_with = answers_in(release)["libraries"]
        if written_with == script.libraries() or "softmcc_mlflow" in str(error):
            raise
        pytest.skip(f"Written with {written_with}, and unreadable to those installed: {error}")


@pytest.fixture
def unpacked(release, tmp_path):
    shutil.unpack_archive(release / "export.zip", tmp_path / "export")
    return tmp_path / "export"


@pytest.fixture
def saved_model(release, unpacked):
    """Loaded by MLflow alone, so that a fault of this package is never taken for the libraries'."""
    with skipped_if_other_libraries_fail(release):
        model = mlflow.pyfunc.load_model(str(unpacked / script.MODEL_IN_EXPORT))
        model.predict(ROWS)
    return model


@pytest.fixture
def registered(store, release, unpacked, tmp_path):
    """The runs, the model and its version "m", through MLflow's own client. Only the ids change."""
    text = (release / "store.json").read_text()
    experiment_id, new_ids = store.get_experiment_by_name("exp").experiment_id, {}
    for old in json.loads(text)["runs"]:
        run = store.create_run(experiment_id, old["start_time"], run_name=old["run_name"])
        new_ids[old["run_id"]] = run.info.run_id
        if (release / old["run_id"]).exists():
            store.log_artifacts(run.info.run_id, str(release / old["run_id"]), "softmcc")
    old = json.loads(text)["logged_model"]
    run_id = new_ids[old["run_id"]]
    model_id = store.create_logged_model(experiment_id, "model", source_run_id=run_id).model_id
    new_ids[old["model_id"]] = model_id

    def with_new_ids(text):
        for old_id, new_id in new_ids.items():
            text = text.replace(old_id, new_id)
        return text

    model = shutil.copytree(unpacked / script.MODEL_IN_EXPORT, tmp_path / "model")
    (model / "MLmodel").write_text(with_new_ids((model / "MLmodel").read_text()))
    store.log_model_artifacts(model_id, str(model))
    store.finalize_logged_model(model_id, "READY")
    store.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])
    stored = json.loads(with_new_ids(text))
    for run in stored["runs"]:
        store.log_batch(
            run["run_id"],
            [Metric(key, value, run["start_time"], 0) for key, value in run["metrics"].items()],
            [Param(*pair) for pair in run["params"].items()],
            [RunTag(*pair) for pair in run["tags"].items()],
        )
        store.set_terminated(run["run_id"])
    store.create_registered_model("m", stored["model_tags"])
    store.create_model_version("m", **stored["version"])
    store.set_registered_model_alias("m", "champion", "1")
    if "waiting" in stored:
        store.create_model_version("m", **stored["waiting"])
        store.set_registered_model_alias("m", "champion_waiting", "2")


def assert_answers_alike(champion, release):
    then = answers_in(release)
    assert_alike(champion.to_dict(), then["champion"])
    assert_alike(champion.predict_proba(ROWS), then["probability"])
    assert champion.predict(ROWS).tolist() == then["decision"]


def test_a_saved_model_answers_and_warns_alike(release, saved_model):
    then = answers_in(release)
    np.testing.assert_allclose(saved_model.predict(ROWS), then["model"], rtol=1e-9)
    drifted = script.claims(1)[0].assign(amount=1e6)
    assert script.warnings_of(saved_model.predict, drifted) == then["drift"]


def test_an_export_answers_alike(release, unpacked, saved_model):
    export = mlflow.pyfunc.load_model(str(unpacked))
    assert export.metadata.flavors["python_function"]["loader_module"] == "softmcc_mlflow.selection"
    assert_alike(export.predict(ROWS).to_dict("list"), answers_in(release)["export"])


def test_the_runs_and_the_history_of_a_version_open(release, registered):
    assert_alike(sm.rank("exp").to_dict("list"), answers_in(release)["ranking"])
    history = sm.champion_history("m")
    assert history[["outcome", "version"]].to_numpy().tolist()[0] == ["promoted", 1]
    assert history["outcome"].tolist()[1:] == (["held"] if release == OF_0_3 else [])


def test_a_registered_version_answers_alike_and_is_challenged(release, saved_model, registered):
    then, champion = answers_in(release), sm.load_champion("m")
    assert_answers_alike(champion, release)
    champion.export("again")
    assert_alike(mlflow.pyfunc.load_model("again").predict(ROWS).to_dict("list"), then["export"])
    loser = then["ranking"]["candidate"][-1]
    assert sm.promote_champion("exp", "m", candidates=[loser]).outcome == "declined"
    decision = script.promote_next_week()
    # The gate decides as it did. But the script logs another model than it scores, which is caught.
    assert (decision.outcome, decision.previous_version) == ("refused", 1)
    assert "does not give the probabilities" in decision.reason
    for field in ("winner", "score", "incumbent_score", "gain"):
        assert_alike(getattr(decision.verdict, field), then["next_week"]["verdict"][field])


@since_0_2
def test_the_same_comparison_keeps_the_champion_and_the_hashes(release, saved_model, registered):
    def hashes():
        keys = ("softmcc.recipe", "softmcc.design", "softmcc.method")
        return {tuple(map(run.data.tags.get, keys)) for run in runs()} - {(None, None, None)}

    added = {"blend": True, "segments": "shop"} if release == OF_0_3 else {}
    before, decision = hashes(), script.compare_claims(**added).decision
    assert (decision.outcome, decision.version) == ("declined", 1)
    if answers_in(release)["libraries"] == script.libraries():  # their versions are in the hash
        assert hashes() == before


def test_a_pickled_champion_answers_alike(release, saved_model):
    """One of 0.2.0 names the code inside its model, so that model is loaded first."""
    with skipped_if_other_libraries_fail(release):
        champion = pickle.loads((release / "champion.pickle").read_bytes())
    assert_answers_alike(champion, release)


def test_every_public_name_is_found_where_a_pickle_looks_for_it(release):
    class NamesWhatMoved(pickle.Unpickler):
        def find_class(self, module, name):
            try:
                return super().find_class(module, name)
            except (ImportError, AttributeError):
                return f"{module}.{name}"

    with (release / "pickles" / "public.pickle").open("rb") as file:
        held = NamesWhatMoved(file).load()
    assert [found for name, found in held.items() if found != getattr(sm, name)] == []


def test_pickled_scores_are_whole(release):
    scores, then = unpickled(release, "scores"), answers_in(release / "pickles")
    assert (dict(scores), scores.diagnostics) == (then["scores"], then["diagnostics"])


def test_scores_pickled_before_their_diagnostics_were_read_still_give_them(release):
    scores = unpickled(release, "scores_with_unread_diagnostics")
    then = answers_in(release / "pickles")
    assert dict(scores) == then["scores"]
    assert_alike(scores.diagnostics, then["diagnostics"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_scorers_score_alike(release):
    scorers, case = unpickled(release, "scorers"), script.scorer_case()
    now = {key: scorer(*case) for key, scorer in scorers.items()}
    assert_alike(now, answers_in(release / "pickles")["scorers"])


def test_a_pickled_verdict_decision_and_report_are_whole(release, tmp_path):
    then = answers_in(release / "pickles")
    assert_alike(dataclasses.asdict(unpickled(release, "verdict")), then["verdict"])
    assert_alike(unpickled(release, "decision").to_dict(), then["decision"])
    report = unpickled(release, "report")
    assert_alike(report.to_dict(), then["report"])
    assert_alike(report.decision.to_dict(), then["decision"])
    assert report.save(tmp_path).read_text(encoding="utf-8") == report.html


@since_0_2
@pytest.mark.parametrize(("number", "name"), [(3, "next_night"), (2, "repeated_night")])
def test_pickled_verdicts_carry_their_evidence_and_their_rows(release, number, name):
    verdict = script.night(number, unpickled(release, "nights"))
    then = answers_in(release / "pickles")[name]
    assert_alike([verdict.winner, verdict.e_value], [then["winner"], then["e_value"]])
    assert verdict.e_value != script.night(number, []).e_value


@before_0_3
@pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
def test_its_champion_is_checked_as_far_as_its_record_allows(release, saved_model, registered):
    X, y, _ = script.claims(4, 2000)
    sound = sm.check_champion("m", X, y)
    # Rows without an amount equal old ones by chance, and still count.
    assert (sound.action, sound.rows, len(sound.moved)) == ("nothing", 2000, 0)
    broken = sm.check_champion("m", X.assign(amount=X["amount"] + 3), y)
    assert broken.action != "nothing"
    if release == OF_0_2:
        assert broken.moved["column"].tolist() == ["amount"]
    lack = "holds no histograms" if release == OF_0_2 else "no summary of its columns"
    assert lack in " ".join(broken.notes)


@only_0_3
def test_a_blend_its_segments_and_importances_are_reported(release, registered):
    tables = sm.analyze_stability("exp", resamples=20, permutations=0, write=False).tables
    assert sorted(tables["blend"]["member"]) == ["amount", "shop"]
    assert {"web", "café", "app"} <= set(tables["segments"]["segment"])
    assert tables["importance"]["column"].tolist()[0] == "amount"


@only_0_3
@pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
def test_a_profile_is_checked_against_and_a_waiting_version_approved(
    release, saved_model, registered
):
    X = script.claims(4, 1000)[0]
    moved = sm.check_champion("m", X.assign(amount=X["amount"] + 0.6)).moved
    assert moved["column"].tolist() == ["amount"]
    assert sm.approve_champion("m", reason="checked").version == 2
    assert sm.load_champion("m").decide == "recall=0.9"


@only_0_3
def test_findings_a_refit_check_and_a_pickled_check_are_whole(release):
    tags = json.loads((release / "store.json").read_text())["suspect_refit"]
    assert list(tracking.audit_of(tags).suspects()) == ["refund"]
    checks = [RefitCheck(**fields) for fields in json.loads(tags["softmcc.refit_check"])]
    assert [check.shipped > 0.9 for check in checks] == [True, True]
    assert_alike(unpickled(release, "check").to_dict(), answers_in(release / "pickles")["check"])
