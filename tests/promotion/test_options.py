"""Every way to promote has every option, and checks them before any work."""

import inspect

import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_mlflow.cli import main
from softmcc_mlflow.promotion import OPTIONS
from softmcc_optuna import Search, estimator_objective
from tests.support.data import compare, runs, softmcc, table

BAD_OPTIONS = [
    ({"policy": "signifcant"}, "Did you mean 'significant'"),
    ({"policy": "margin"}, "needs a margin"),
    ({"alpha": 2}, "alpha is 2"),
    ({"alias": "latest"}, "not allowed"),
    ({"decide": "recall"}, "give a share"),
    ({"floors": {"test_mcc": 0.1}}, "let the test rows choose"),
]


def test_every_function_and_command_has_every_option():
    ways_in = [inspect.signature(way).parameters for way in (sm.promote_champion, sm.compare)]
    commands = main.commands["compare"], main.commands["champion"].commands["promote"]
    ways_in += [[param.name for param in command.params] for command in commands]
    assert [set(OPTIONS) - set(names) for names in ways_in] == [set()] * 4


def test_a_bad_option_stops_compare_and_a_search_before_the_first_fit(store):
    search = Search("tuning")
    for options, words in BAD_OPTIONS:
        with pytest.raises(sm.InputError, match=words):
            compare(register="m", **options)
        with pytest.raises(sm.InputError, match=words):
            search.optimize(lambda trial: 0.0, 1, register="m", **options)
    with pytest.raises(sm.InputError, match="Did you mean 'auroc'"):
        compare(register="m", floors={"aurok": 0.5})
    with pytest.raises(sm.InputError, match="leave the report on"):
        compare(report=False, output="report")
    assert (runs(), search.study.trials) == ([], [])


def test_compare_applies_the_options_of_the_gate_and_the_alias(store):
    def outcome(**options):
        pool = {"weak": DummyClassifier(strategy="uniform"), "good": LogisticRegression()}
        return compare(pool, register="m", alias="shadow", report=False, **options).decision

    assert "No challenger meets the floors" in outcome(floors={"auroc": 0.999}).reason
    assert outcome(dry_run=True).version is None
    decision = outcome(policy="margin", margin=0.01)
    assert (decision.outcome, decision.verdict.policy) == ("promoted", "margin")
    assert sm.load_champion("m", alias="shadow").candidate == "good"


def test_a_search_applies_them_too(store):
    objective = estimator_objective(
        lambda _: LogisticRegression(), *table(), repeats=1, pos_label="fraud"
    )
    options = {"policy": "margin", "margin": 0.01, "alias": "shadow", "final": False}
    decision = Search("tuning").optimize(objective, 1, register="m", **options)
    assert (decision.outcome, decision.alias, decision.verdict.policy) == (
        "promoted",
        "shadow",
        "margin",
    )


def test_without_the_report_compare_ranks_and_promotes_but_logs_no_analysis(store):
    X, y = table()
    X.assign(y=y).to_csv("rows.csv", index=False)
    call = [
        "compare",
        "rows.csv",
        "--target",
        "y",
        "-e",
        "exp",
        "--repeats",
        1,
        "-j",
        1,
        "--no-report",
    ]
    first = softmcc(*call, "--register", "m", "--exit-code").stdout
    assert ("Promoted:" in first, "Report:" in first) == (True, False)
    assert (
        '"leaderboard": []'
        in softmcc(*call, "--register", "m", "--exit-code", "--json", code=3).stdout
    )
    result = compare(report=False)
    assert (len(result.ranking), result.tables, result.run_id) == (2, {}, None)
    assert runs(filter_string="tags.`softmcc.role` = 'analysis'") == []
    with pytest.raises(sm.InputError, match="no report to save"):
        result.save("report")
