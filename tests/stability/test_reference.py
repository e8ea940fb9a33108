"""The author's predictions, read back from a real server, give the author's figures."""

import json

import numpy as np
import pytest

import softmcc_mlflow as sm
from benchmarks import published
from tests.support import reference
from tests.support.servers import tracking_at


@pytest.fixture(scope="module")
def tables(shared, running_server):
    # The 360 runs go straight into the server's database, which spares thousands of requests.
    with pytest.MonkeyPatch.context() as patch, tracking_at(running_server.backend):
        patch.chdir(running_server.folder)
        published.log_reference(shared, "reference")
    with tracking_at(running_server.url):
        return sm.analyze_stability("reference").tables


def joined(shared, name, ours, on, **renames):
    theirs = reference.expected(shared, name).rename(
        columns={"dataset": "setting", "metric": "selector", **renames}
    )
    theirs = theirs.replace({"selector": reference.KEYS, "baseline": reference.KEYS})
    both = theirs.merge(ours, on=on, suffixes=("_theirs", ""))
    assert len(both) == len(theirs)
    return both


def same(ours, theirs, within=1e-9):
    assert np.asarray(ours) == pytest.approx(np.asarray(theirs), abs=within, rel=0)


def test_all_42_w_values_and_their_intervals(shared, tables):
    both = joined(shared, "stability", tables["stability"], ["setting", "selector"])
    assert len(both) == 42
    same(both["w"], both["kendalls_w"])
    gaps = np.abs(both[["w_low", "w_high"]].to_numpy() - both[["bca_lo", "bca_hi"]].to_numpy())
    assert gaps.mean() < 0.015
    assert gaps.max() < 0.12


def test_every_pick_and_its_test_mcc(shared, tables):
    both = joined(shared, "selections", tables["selections"], ["setting", "repeat", "selector"])
    assert (both["candidate"] == both["selected_candidate"]).all()
    same(both["test_mcc"], both["test_mcc_theirs"])


def test_the_paired_tests(shared, tables):
    both = joined(shared, "paired_tests", tables["paired_tests"], ["baseline"])
    same(
        both[["mean_difference", "wilcoxon_p", "cliffs_delta", "rank_biserial"]],
        both[
            [
                "mean_diff",
                "wilcoxon_p_theirs",
                "within_dataset_cliffs_delta_mean",
                "matched_pairs_rank_biserial_all_blocks",
            ]
        ],
    )
    same(both[["low", "high"]], both[["bca_lo", "bca_hi"]], 0.003)
    same(both["holm_p"].min(), 6 * both["wilcoxon_p"].min())


def test_temperature(shared, tables):
    on = ["setting", "repeat", "temperature", "selector"]
    both = joined(shared, "temperature", tables["temperature"], on, T="temperature")
    same(both["spearman"], both["spearman_vs_T1"])
    both = joined(shared, "temperature_summary", tables["temperature_summary"], ["selector"])
    same(both["spearman"], both["mean_spearman_vs_T1"])
    same(both[["low", "high"]], both[["bca_lo", "bca_hi"]], 0.012)


def test_friedman_to_the_digits_printed(shared, tables):
    printed = []
    for test in tables["friedman"].query("unit == 'setting'").itertuples():
        ranks = tables["friedman_ranks"].query("unit == 'setting' and endpoint == @test.endpoint")
        printed += [
            f"chi2={test.chi2:.3f} p={test.p:.4g}",
            f"CD(0.05)={test.critical_difference:.3f}",
        ]
        names = {key: name for name, key in reference.KEYS.items() if "_" not in name}
        printed += [
            f"{names[r.selector]:<9} mean rank {r.mean_rank:.3f}" for r in ranks.itertuples()
        ]
    text = (shared / "reference" / "friedman.txt").read_text()
    assert len(printed) == 18
    assert [line for line in printed if line not in text] == []
    assert tables["friedman"].query("unit == 'family'")["n"].tolist() == [4, 4]


def test_the_controls(shared, tables):
    controls = json.loads((shared / "reference" / "controls.json").read_text())
    theirs = reference.expected(shared, "factors")
    for factor, name in {"softmcc": "SoftMCC", "rho": "rho_only", "kappa": "kappa_only"}.items():
        ours = tables["factors"].query("factor == @factor")
        same(ours[["w", "test_mcc"]], theirs[[f"W_{name}", f"meanTestMCC_{name}"]])
        same(ours["w"].mean(), controls["observed"][f"{name}_W_all6"])
        same(
            ours["spearman_with_softmcc"].mean(),
            controls["observed"].get(f"mean_spearman_soft_vs_{factor}", 1),
        )
    null, wanted = (
        tables["permutation_summary"].iloc[0],
        controls["permutation_distribution"]["all6"],
    )
    same(null["null_mean"], wanted["permuted_w_mean"], 3 * wanted["permuted_w_sd"] / 10)
    same(null["exceedance"], wanted["exceedance_fraction"])
