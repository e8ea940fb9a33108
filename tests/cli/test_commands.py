import functools
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import mlflow
import numpy as np
import pytest

import softmcc_mlflow as sm
from softmcc_mlflow.cli import main
from tests.support.data import log_fitted, log_grid, runs, softmcc, table

CANDIDATES = """
from sklearn.linear_model import LogisticRegression

class Own(LogisticRegression):
    pass

def pool():
    return {"own": Own(), "broken": LogisticRegression(C=-1)}
"""


def test_a_long_help_has_every_option_under_a_heading():
    commands = {(name,): command for name, command in main.commands.items()}
    commands |= {("champion", name): c for name, c in commands.pop(("champion",)).commands.items()}
    for words, command in commands.items():
        text = softmcc(*words, "--help").stdout
        sections = dict(re.findall(r"^(\S.*):\n((?:  .*\n)+)", text, re.M))
        sizes = {title: len(re.findall(r"^  -", body, re.M)) for title, body in sections.items()}
        assert sum(sizes.values()) == 1 + sum(p.opts[0].startswith("-") for p in command.params)
        assert max(sizes.values()) <= 18, words
        assert sizes.get("Help", 1) == 1, words
        if words == ("compare",):
            assert "--gap" in sections["Splits"] and "--floor" in sections["Promotion"]


def as_json(*arguments, **options):
    return json.loads(softmcc(*arguments, "--json", **options).stdout)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        (["rank"], sm.rank),
        (["stability"], sm.analyze_stability),
        (["compare"], sm.compare),
        (["champion", "promote"], sm.promote_champion),
        (["champion", "rollback"], sm.rollback_champion),
    ],
)
def test_a_command_has_the_defaults_of_its_function(words, function):
    """The command line repeats them, because importing the functions would slow --help."""
    command = functools.reduce(lambda group, word: group.commands[word], words, main)
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    stated = {
        option.name: option.default
        for option in command.params
        if option.name in defaults and isinstance(option.default, (str, int, float))
    }
    assert stated
    assert stated == {name: defaults[name] for name in stated}


def test_importing_and_help_load_nothing_heavy():
    script = """
import sys, softmcc_mlflow as sm
from softmcc_mlflow.cli import main
sm.soft_mcc([0, 1], [0.2, 0.6])
main(["--help"], standalone_mode=False)
print(sorted({"mlflow", "optuna", "matplotlib", "pandas", "scipy"} & set(sys.modules)))
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1] == "[]"
    )


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["rank", "-e", "absent"], 1),
        (["score", "absent.csv"], 1),
        (["champion", "show", "absent"], 1),
        (["champion", "history", "absent"], 1),
        (["rank", "-e", "exp", "--tracking-uri", "nonsense://x"], 1),
        (["compare", "x.csv", "--target", "y", "--candidates", "absent_module:x"], 1),
        (["rank", "-e", "exp", "--selector", "luck"], 2),
        (["champion", "promote", "m", "-e", "exp", "--floor", "auroc"], 2),
        (["champion", "promote", "m", "-e", "exp", "--data", "x.csv"], 2),
    ],
)
def test_an_error_is_one_message_and_wrong_usage_exits_2(store, arguments, code):
    before = mlflow.get_tracking_uri()
    result = softmcc(*arguments, code=code)
    assert (
        result.stdout,
        sum(line.startswith("Error: ") for line in result.stderr.splitlines()),
    ) == ("", 1)
    assert mlflow.get_tracking_uri() == before


def test_rank_and_stability_print_text_or_json(store, tmp_path):
    ids = log_grid({"a": 1.0, "b": 2.0}, 3)
    store.set_tag(ids["a", 0], "softmcc.candidate", "\x1b[2Jclear")
    assert r"\x1b[2Jclear" in softmcc("rank", "-e", "exp", "--repeat", 0).stdout
    store.set_terminated(ids["a", 0], "FAILED")
    result = softmcc("rank", "-e", "exp", "--selector", "Brier")
    assert "Picks: b by SoftMCC" in result.stdout
    assert "Warning: Runs left out: 1 failed." in result.stderr
    found = as_json("rank", "-e", "exp", "--repeat", 1)
    assert (found["ranking"][0]["candidate"], found["ranking"][0]["std"], found["left_out"]) == (
        "b",
        None,
        {"failed": 1},
    )
    assert "--allow-incomplete" in softmcc("stability", "-e", "exp", code=1).stderr
    found = as_json("stability", "-e", "exp", "--allow-incomplete", "--output", tmp_path / "out")
    assert found["metrics"]["w_softmcc"] == 1
    assert (tmp_path / "out" / "report.html").exists()


def test_a_champions_life_on_the_command_line(store):
    promote = ("champion", "promote", "m", "-e", "exp")
    log_fitted("weak", "a")
    assert "Would promote" in softmcc(*promote, "--dry-run", "--exit-code").stdout
    assert as_json(*promote, "--exit-code")["promoted"]
    assert "Not promoted" in softmcc(*promote).stdout
    assert not as_json(*promote, "--exit-code", code=3)["promoted"]
    log_fitted("strong", "abc", rows_seed=2, setting="later")
    assert "other validation rows" in softmcc(*promote, "--setting", "later", code=1).stderr
    X, y = table(2)
    X.assign(y=y).to_csv("new.csv", index=False)
    assert (
        as_json(
            *promote,
            "--setting",
            "later",
            "--data",
            "new.csv",
            "--target",
            "y",
            "--floor",
            "auroc=0.8",
        )["version"]
        == 2
    )
    assert "Decides 'fraud' at" in softmcc("champion", "show", "m").stdout
    assert as_json("champion", "export", "m", "folder")["predecessor"] == 1
    assert list(mlflow.pyfunc.load_model("folder").predict(X)) == ["probability", "decision"]
    assert "Rolled back" in softmcc("champion", "rollback", "m").stdout
    assert as_json("champion", "show", "m")["version"] == 1
    outcomes = ["promoted", "declined", "declined", "refused", "promoted", "rolled_back"]
    assert [row["outcome"] for row in as_json("champion", "history", "m")] == outcomes
    assert len(softmcc("champion", "history", "m").stdout.splitlines()) == 6


def test_compare_takes_groups_drops_and_the_users_own_candidates(store, tmp_path):
    X, y = table()
    customer = np.arange(600) // 3
    X.assign(Outcome=y, customer=customer, leak=y).to_csv("claims.csv", index=False)
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "my_pool.py").write_text(CANDIDATES)
    call = [
        "compare",
        "claims.csv",
        "--target",
        "outcome",
        "--group",
        "customer",
        "--drop",
        "leak",
        "--repeats",
        "2",
    ]
    call += ["--candidates", "models/my_pool.py:pool", "--register", "m"]
    result = subprocess.run(
        [sys.executable, "-m", "softmcc_mlflow.cli", *call], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "Positive label: 'fraud' (the rarer one)" in result.stdout
    assert "Failed: 'broken'" in result.stdout
    assert "copy of the target" not in result.stderr
    run_id = sm.rank("exp", setting="claims")["run_id"][0]
    validation, test = (
        set(customer[sm.load_predictions(run_id, partition)["row_id"]])
        for partition in ("validation", "test")
    )
    assert not validation & test
    assert set(sm.load_champion("m").predict(X)) == {
        "fraud",
        "ok",
    }  # where my_pool cannot be imported


def test_compare_reads_a_real_table_with_text_columns(store, shared):
    data = Path(shared, "data", "seismic_bumps.csv")
    found = as_json(
        "compare", data, "--target", "class", "--repeats", 1, "-j", 1, "--register", "seismic"
    )
    assert (found["pos_label"], found["decision"]["promoted"], found["failures"]) == (1, True, {})
    assert min(row["auroc"] for row in found["leaderboard"]) > 0.6
    assert len(runs("exp", "tags.`softmcc.setting` = 'seismic_bumps'")) == 5
