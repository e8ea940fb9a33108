"""The trial that won is the model that ships."""

import enum
import pickle

import optuna
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

import softmcc_mlflow as sm
from softmcc_optuna import Search, estimator_objective
from softmcc_optuna._replay import ReplayedTrial, record_choices
from tests.support.data import runs, table

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical distribution")
X, Y = table()


def tuned(factory, n_trials, X=X, **options):
    """A new Search of the one stored study, as another process would make it."""
    search = Search("exp", study_name="s", storage="sqlite:///optuna.db")
    options = {"repeats": 1, "pos_label": "fraud", "log_model": False} | options
    search.optimize(estimator_objective(factory, X, Y, **options), n_trials)
    return search


def tree(depth):
    return lambda trial: DecisionTreeClassifier(max_depth=depth)


def finals():
    return len(runs(filter_string="tags.softmcc.role = 'final'"))


def test_an_edited_factory_or_table_ships_nothing_and_a_harmless_edit_does(store):
    def renamed(trial):
        return DecisionTreeClassifier(max_depth=4, max_features=1.0)

    tuned(tree(4), 1)
    for search in (tuned(tree(1), 0), tuned(tree(4), 0, X.assign(a=X["b"] + 1))):
        with pytest.raises(sm.InputError, match="no longer gives the model of trial 0.*Restore"):
            search.promote("m")
    assert (finals(), store.search_registered_models()) == (0, [])
    assert tuned(renamed, 0).promote("m").promoted
    assert tuned(tree(1), 0).promote("other").promoted  # the final fit that is there already
    assert finals() == 1
    assert (
        sm.load_champion("m").predict_proba(X) == sm.load_champion("other").predict_proba(X)
    ).all()


def test_a_trial_that_logged_its_model_ships_that_if_the_factory_has_changed(store):
    tuned(tree(4), 1, log_model=True)
    with pytest.warns(sm.SoftMCCWarning, match="no longer gives the model of trial 0"):
        assert tuned(tree(1), 0).promote("m").promoted
    [run] = runs(filter_string="tags.softmcc.trial = '0'")
    stored = sm.load_predictions(run.info.run_id)
    shipped = sm.load_champion("m").predict_proba(X.iloc[stored["row_id"]])
    assert shipped == pytest.approx(stored["probability"])


def test_ask_with_distributions_gets_its_final_fit(store, monkeypatch):
    objective = estimator_objective(
        lambda trial: LogisticRegression(**trial.params), X, Y, repeats=1, pos_label="fraud"
    )
    search = Search("exp", storage="sqlite:///optuna.db")
    weights = optuna.distributions.CategoricalDistribution([None])
    trial = search.study.ask(
        {"C": optuna.distributions.FloatDistribution(0.1, 1), "class_weight": weights}
    )
    objective(trial)
    search.tell(trial)
    search = pickle.loads(pickle.dumps(search))  # as joblib hands it to another process
    search.optimize(objective, 0)
    monkeypatch.delattr("softmcc_optuna._factory.fit_repeat")  # equal hashes need no trial fit
    assert (search.promote("m").promoted, finals()) == (True, 1)


class Depth(enum.IntEnum):
    SHALLOW = 2


@pytest.mark.parametrize("recorded", [True, False], ids=["now", "as 0.2.0 stored it"])
def test_a_replayed_trial_gives_each_choice_in_the_type_that_the_factory_got(tmp_path, recorded):
    choices = {
        "layers": [(8, 4)],
        "weights": [{0: 1, 1: 5}],
        "depth": [Depth.SHALLOW],
        "none": [None],
    }
    storage = f"sqlite:///{tmp_path}/optuna.db"
    study = optuna.create_study(storage=storage, study_name="s")
    trial = study.ask()
    given = {name: trial.suggest_categorical(name, options) for name, options in choices.items()}
    if recorded:
        record_choices(trial)
    study.tell(trial, 0.0)
    [stored] = optuna.load_study(storage=storage, study_name="s").trials
    assert stored.params["layers"] == [8, 4]
    replay = ReplayedTrial(study, stored)
    assert repr({name: replay.suggest_categorical(name, c) for name, c in choices.items()}) == repr(
        given
    )
    if recorded:
        assert (replay.params["layers"], replay.params["weights"]) == ((8, 4), {0: 1, 1: 5})


def test_a_choice_of_one_is_told_from_one_point_zero():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    given = []
    for trial in (study.ask() for _ in range(6)):
        given.append(trial.suggest_categorical("max_features", [1, 1.0]))
        record_choices(trial)
    replayed = [
        ReplayedTrial(study, t).suggest_categorical("max_features", [1, 1.0]) for t in study.trials
    ]
    assert list(map(type, replayed)) == list(map(type, given))
    assert set(map(type, given)) == {int, float}
