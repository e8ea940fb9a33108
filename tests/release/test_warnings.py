import warnings
from pathlib import Path

import pytest
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_mlflow._errors import WARNING_KINDS
from tests.support.data import softmcc, table


def test_each_kind_points_at_the_users_line_and_is_muted_alone(store):
    X, y = table()

    def kinds(*muted):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sm.mute(*muted)
            rows, pool = X.assign(customer_id=range(600)), {"a": LogisticRegression()}
            sm.compare(rows, y, pool, experiment="exp", repeats=1, pos_label="fraud", register="m")
            sm.load_champion("m").predict(rows * 1e6)
        ours = [warning for warning in caught if warning.category is sm.SoftMCCWarning]
        assert {warning.filename for warning in ours} == {__file__}
        return {str(warning.message).rpartition("[")[2][:-1] for warning in ours}

    assert kinds("candidate") == {"leak", "drift"}
    assert kinds("candidate", "leak") == {"drift"}
    with pytest.raises(sm.InputError, match="Did you mean 'drift'"):
        sm.mute("drif")


def test_the_command_line_mutes_a_kind(tmp_path):
    (file := tmp_path / "p.csv").write_text("label,probability,weight\n0,0.1,1\n1,0.7,2\n")
    assert "[reading]" in softmcc("score", file).stderr
    assert softmcc("--mute", "reading", "score", file).stderr == ""


def test_every_kind_has_a_place_in_the_manual():
    page = Path(__file__).parents[2].joinpath("docs", "warnings.md").read_text(encoding="utf-8")
    assert [kind for kind in WARNING_KINDS if f"| `{kind}` |" not in page] == []
