import hashlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import softmcc_mlflow as sm
from softmcc_mlflow.paper._datasets import load_setting
from softmcc_mlflow.training import Problem
from tests.support import reference

pytestmark = pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")


def test_the_papers_group_order_gives_its_split_hashes(shared):
    wanted = reference.expected(shared, "splits").query("dataset_key == 'bc'")
    problem = Problem.build(*load_setting("breast_cancer"), repeats=12, as_in_paper=True)
    for partition in ("train", "validation", "test"):
        rows = [getattr(split, partition).astype("<i8") for split in problem.splits]
        assert [hashlib.sha256(indices).hexdigest() for indices in rows] == list(
            wanted[f"{partition}_index_sha256"]
        )


@settings(max_examples=20)
@given(st.integers(0, 1000), st.booleans())
def test_equal_rows_and_given_groups_stay_in_one_partition(seed, grouped):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.integers(0, 600, 500), "b": rng.choice(["x", None], 500)})
    y, customer = rng.random(500) < 0.15, rng.integers(0, 900, 500)
    for split in Problem.build(
        X, y, repeats=2, seed=seed, groups=customer if grouped else None
    ).splits:
        parts = pd.Series(
            np.repeat([0, 1, 2], list(map(len, split))),
            np.concatenate(split),
        )
        assert sorted(parts.index) == list(range(500))
        keys = [[X["a"], X["b"].fillna(""), y], *([customer] if grouped else [])]
        assert all(parts.sort_index().groupby(key).nunique().max() == 1 for key in keys)


def test_a_last_bit_in_a_feature_does_not_reshuffle_the_splits():
    X, y = load_setting("breast_cancer")
    first, second = (
        Problem.build(features, y, repeats=1).splits[0] for features in (X, np.nextafter(X, 9e9))
    )
    assert (first.test == second.test).all()


@pytest.mark.parametrize("rows", [16, 41, 1000])
def test_the_count_of_positives_said_to_be_needed_is_enough(rows):
    X = np.arange(rows)[:, None]
    with pytest.raises(sm.InputError, match="7 positive rows, and at least 8 are needed"):
        Problem.build(X, np.arange(rows) < 7, repeats=1)
    y = np.arange(rows) < 8
    for split in Problem.build(X, y, repeats=30).splits:
        assert min(y[split.train].sum() // 2, y[split.validation].sum(), y[split.test].sum()) >= 1
