import json

import numpy as np
import pandas as pd
import pytest
import sklearn

from softmcc_mlflow.paper import Sources
from softmcc_mlflow.paper._datasets import SETTINGS, load_setting
from softmcc_mlflow.paper._reproduce import _problem
from tests.support.data import softmcc


def test_the_14_settings_at_hand_have_the_papers_rows_groups_and_positives(shared):
    names = [
        n
        for n, setting in SETTINGS.items()
        if setting.source in ("built-in", "imblearn") and n != "protein_homo"
    ]
    problems = [_problem(name, Sources(shared / "data"), 1, allow_mismatch=False) for name in names]
    assert len(problems) == 14
    assert len({setting.family or name for name, setting in SETTINGS.items()}) == 14


def test_a_refit_gives_the_papers_w_and_names_what_it_skipped(store, shared):
    asked = [
        part for name in ("car_eval_34", "protein_homo", "iotid20") for part in ("--setting", name)
    ]
    found = json.loads(
        softmcc("reproduce", "--data-home", shared / "data", *asked, "--json").stdout
    )
    assert (found["settings"], list(found["skipped"])) == (
        ["car_eval_34"],
        ["protein_homo", "iotid20"],
    )
    assert found["report"]["options"]["thresholds"] == "quantile"
    first = found["table"][0]
    assert (first["selector"], first["paper_w"]) == ("softmcc", 0.659)
    as_in_the_paper = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
    assert first["w"] == pytest.approx(0.224, abs=0.0005 if as_in_the_paper else 0.15)


def test_the_users_files_are_sampled_and_checked(store, tmp_path):
    rng = np.random.default_rng(0)
    cards = pd.DataFrame(
        {
            "Time": range(3000),
            "V1": rng.normal(size=3000),
            "Amount": 1.5,
            "Class": np.arange(3000) % 300 == 0,
        }
    )
    cards.astype({"Class": int}).to_csv("cards.csv", index=False)
    flows = pd.DataFrame(
        {
            "Src_IP": "a.b",
            "Rate": rng.random(50_000),
            "Label": np.where(np.arange(50_000) % 10, "Anomaly", "Normal"),
        }
    )
    flows.assign(Rate=flows["Rate"].mask(flows.index < 999, np.inf)).to_csv(
        "flows.csv", index=False
    )
    sources = Sources(creditcard=tmp_path / "cards.csv", iotid20=tmp_path / "flows.csv")
    for name, shape, positives in (
        ("creditcard_1pct", (1000, 2), 10),
        ("creditcard_0.5pct", (2000, 2), 10),
        ("iotid20", (40_000, 1), 4000),
    ):
        X, y = load_setting(name, sources)
        assert (X.shape, y.sum(), np.isfinite(X).all()) == (shape, positives, True)
    call = (
        "reproduce",
        "--setting",
        "creditcard_1pct",
        "--creditcard",
        "cards.csv",
        "--repeats",
        1,
        "-j",
        1,
    )
    assert "1,000 rows where the paper has 49,200" in softmcc(*call, code=1).stderr
    assert "(0.659)" in softmcc(*call, "--allow-mismatch").stdout
