import json

import numpy as np
import pandas as pd
import pytest

import softmcc_mlflow as sm
from tests.support.data import AWKWARD_NAMES, forecast, labels, runs, softmcc

Y = labels(rows=60, share=0.3)
WIDE = pd.DataFrame({"label": Y, "probability": forecast(Y, 2.0), "other": forecast(Y, 0.5)})
NAMES = AWKWARD_NAMES[5:8]
LONG = pd.concat(
    pd.DataFrame(
        {
            "Candidate": name,
            "repeat": repeat,
            "partition": part,
            "Row ID": np.arange(60),
            "weight": 1 + np.arange(60) % 2,
            "label": Y,
        }
    ).assign(probability=forecast(Y, 2.5 - place, repeat))
    for repeat in (0, 1)
    for part in ("validation", "test")
    for place, name in enumerate(NAMES)
).reset_index(drop=True)


def imported(frame, *options, code=0):
    return softmcc(
        "import", "-", "-e", "exp", "--json", *options, stdin=frame.to_csv(index=False), code=code
    )


def test_score_gives_one_object_a_column_and_touches_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = json.loads(
        softmcc(
            "score", "-", "-p", "probability", "-p", "other", "--json", stdin=WIDE.to_csv()
        ).stdout
    )
    wanted = {name: sm.score(Y, WIDE[name]) for name in ("probability", "other")}
    assert found == {name: dict(scores) | scores.diagnostics for name, scores in wanted.items()}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("label", "options", "words"),
    [
        (np.where(Y, "Fraud", "ok"), [], "'Fraud' (the rarer one)"),
        (np.where(Y, "Fraud", "ok"), ["--pos-label", "OK"], "'ok' (as asked)"),
        (1 - Y, [], "1 (by convention)"),
        (np.where(Y, "no", "yes"), [], "'yes' (by convention)"),
    ],
)
def test_score_says_which_label_is_positive(label, options, words):
    assert (
        f"Positive label: {words}"
        in softmcc("score", "-", *options, stdin=WIDE.assign(label=label).to_csv()).stdout
    )


def test_a_long_table_becomes_ordinary_runs_once(store):
    assert json.loads(imported(LONG).stdout)["added"] == 6
    assert json.loads(imported(LONG).stdout)["unchanged"] == len(runs()) == 6
    board = sm.rank("exp")
    assert board["candidate"].tolist() == NAMES
    assert all(name in softmcc("rank", "-e", "exp").stdout for name in NAMES)
    wanted = LONG[:60].rename(columns={"Row ID": "row_id"})[
        ["label", "probability", "weight", "row_id"]
    ]
    assert sm.load_predictions(board["run_id"][0], "test").to_dict("list") == wanted.to_dict("list")
    changed = LONG.assign(probability=LONG["probability"].mask(LONG.index == 0, 0.5))
    assert json.loads(imported(changed).stdout)["replaced"] == 1


def test_rows_in_any_order_are_matched_by_their_ids(store):
    imported(LONG.sample(frac=1, random_state=0))
    assert sm.rank("exp")["candidate"].tolist() == NAMES


def test_a_wide_table_has_a_candidate_in_each_column(store):
    assert "name those that are with --probability" in imported(WIDE.assign(age=40), code=1).stderr
    imported(WIDE)
    assert sm.rank("exp")["score"].tolist() == [
        sm.soft_mcc(Y, WIDE[name]) for name in ("probability", "other")
    ]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("probability", 7, "row 721, column 'probability': 7 is out of range"),
        ("weight", -1, "row 721, column 'weight'"),
        ("repeat", 0.5, "row 721, column 'repeat'"),
        ("partition", "train", "row 721, column 'partition'"),
        ("Candidate", "", "row 721, column 'Candidate': it is blank"),
        ("Candidate", "typo", "row 720: in repeat 1 (test)"),
        ("Row ID", 0, "row 721, column 'Row ID': this id is already"),
        ("label", 1 - Y[-1], "row 721: in repeat 1"),
    ],
)
def test_a_fault_in_the_last_row_means_that_nothing_is_written(store, column, value, message):
    faulty = LONG.astype(object)
    faulty.loc[719, column] = value
    assert message in imported(faulty, code=1).stderr
    assert runs() == []


def test_test_rows_need_their_validation_rows(store):
    assert "no validation rows" in imported(LONG.query("partition == 'test'"), code=1).stderr
