"""The sentences of the built-in sections. Each function reads only the result tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from .._errors import listing
from ..metrics import SELECTOR_NAMES
from ._tables import Tables, number, of_setting, p_value, selector_summary

_MAX_SETTINGS_NAMED = 3
_OUTCOMES = {
    "promoted": "“{}” is the new champion",
    "held": "“{}” waits for approval",
    "refreshed": "“{}” is the champion, refreshed",
    "rule_changed": "“{}” stays champion, under a new rule",
}


def _quoted(names: Iterable[str], limit: int = 4) -> str:
    return listing((f"“{name}”" for name in names), limit)


def _p(p: float) -> str:
    return f"p {'' if p < 0.001 else '= '}{p_value(p)}"


def winner(tables: Tables, selector: str) -> Iterator[str]:
    name, board = SELECTOR_NAMES[selector], tables["leaderboard"]
    leaders = board[board["rank"] == 1]
    if len(leaders) > _MAX_SETTINGS_NAMED:
        counts = leaders["candidate"].value_counts()
        led = listing((f"“{candidate}” in {count}" for candidate, count in counts.items()), 5)
        others = tables["leaders"]["why_first"].notna().sum()
        yield f"Across {len(leaders)} settings, the leader by mean {name} is {led}."
        if others:
            yield f"In {others} of them another candidate comes first once all are calibrated."
        if "contenders" in tables:
            clear = tables["contenders"].groupby("setting")["told_apart"].all()
            yield (
                f"In {clear.sum()} of {len(clear)} settings the leader is significantly ahead of "
                "every other candidate; in the rest, at least one cannot be told apart from it."
            )
        return
    for leader, why in zip(leaders.itertuples(), tables["leaders"]["why_first"], strict=True):
        where = f"In “{leader.setting}”, " if len(leaders) > 1 else ""
        if len(of_setting(tables, "leaderboard", leader.setting)) == 1:
            yield f"{where}“{leader.candidate}” is the only candidate."
            continue
        if pd.notna(why):
            yield f"{where}{why}"
        text = f"{where}“{leader.candidate}” leads with "
        if leader.repeats == 1:
            yield f"{text}{name} {number(leader.score)}. One repeat cannot say how surely."
            continue
        text += f"mean {name} {number(leader.score)}, "
        text += f"and wins {leader.wins} of {leader.repeats} repeats."
        contenders = of_setting(tables, "contenders", leader.setting)
        close = contenders.loc[~contenders["told_apart"], "candidate"]
        if len(close):
            yield f"{text} It cannot be told apart from {_quoted(close)}."
        else:
            yield f"{text} It is significantly ahead of every other candidate."


def shared_params(tables: Tables, selector: str) -> Iterator[str]:
    if "shared_params" in tables:
        several = len(tables["leaders"]) > 1
        for row in tables["shared_params"][:_MAX_SETTINGS_NAMED].itertuples():
            yield f"In “{row.setting}”: {row.words}" if several else row.words


def stability(tables: Tables, selector: str) -> Iterator[str]:
    w = selector_summary(tables)["w"].dropna().sort_values(ascending=False, kind="stable")
    if w.empty:
        yield "Kendall's W is undefined for these runs, so nothing can be said of stability."
        return
    mean = "Mean " if tables["stability"]["setting"].nunique() > 1 else ""
    each = ", ".join(f"{SELECTOR_NAMES[key]} {value:.2f}" for key, value in w.items())
    yield f"{mean}Kendall's W, where 1 means that every repeat gives the same order: {each}."
    if "permutation_summary" in tables:
        null = tables["permutation_summary"].iloc[0]
        beyond = "above" if null["exceedance"] <= 0.05 else "not clearly above"
        yield (
            f"SoftMCC's W is {beyond} what shuffled labels give "
            f"({null['null_mean']:.2f}; {_p(null['exceedance'])})."
        )
    yield from _friedman(tables, "stability")


def _friedman(tables: Tables, endpoint: str) -> Iterator[str]:
    if "friedman" not in tables:
        return
    topic = "stability" if endpoint == "stability" else "test MCC"
    for test in tables["friedman"].query("endpoint == @endpoint").itertuples():
        over = f"Over {test.n} {'settings' if test.unit == 'setting' else 'source families'}"
        if not test.significant:
            yield (
                f"{over}, no difference in {topic} between selectors is established "
                f"(Friedman {_p(test.p)})."
            )
            continue
        ranks = tables["friedman_ranks"].query("endpoint == @endpoint and unit == @test.unit")
        mean_rank = ranks.set_index("selector")["mean_rank"]
        behind = mean_rank[mean_rank - mean_rank.min() > test.critical_difference].index
        apart = listing(SELECTOR_NAMES[key] for key in behind) or "no other selector"
        yield (
            f"{over}, the selectors differ in {topic} (Friedman {_p(test.p)}); Nemenyi's test "
            f"separates the best, {SELECTOR_NAMES[mean_rank.idxmin()]}, from {apart}."
        )


def cost(tables: Tables, selector: str) -> Iterator[str]:
    if "utility" not in tables:
        yield "There are no test figures, so what a selector costs in test MCC is unknown."
        return
    utility = selector_summary(tables)["test_mcc"]
    others = utility.drop("softmcc")
    if utility.max() == utility.min():
        yield f"The picks of every selector reach the same mean test MCC, {utility.max():.3f}."
        return
    yield (
        f"SoftMCC's picks reach a mean test MCC of {utility['softmcc']:.3f}; the other selectors' "
        f"reach from {others.min():.3f} ({SELECTOR_NAMES[others.idxmin()]}) to {others.max():.3f} "
        f"({SELECTOR_NAMES[others.idxmax()]})."
    )
    if "paired_tests" in tables:
        found = [
            f"{'above' if test.rank_biserial > 0 else 'below'} {SELECTOR_NAMES[test.baseline]}"
            for test in tables["paired_tests"].query("holm_p < 0.05").itertuples()
        ]
        claim = (
            f"SoftMCC is {listing(found)}" if found else "no difference from SoftMCC is significant"
        )
        yield (
            f"After Holm's correction, {claim}. These p-values overstate the evidence, because "
            "the repeats share rows."
        )
    yield from _friedman(tables, "utility")


def cautions(tables: Tables, selector: str) -> Iterator[str]:
    several = len(tables["leaders"]) > 1
    for row in tables["leaders"].itertuples():
        leader = f"The leader{f' of “{row.setting}”' if several else ''}, “{row.leader}”,"
        if pd.notna(row.miscalibration):
            yield (
                f"{leader} is visibly miscalibrated: {row.miscalibration}. Calibrate it before "
                "trusting SoftMCC, which can reward overconfidence."
            )
        if pd.notna(row.wins_on_kappa_against):
            yield (
                f"{leader} wins on sharpness (κ) alone: “{row.wins_on_kappa_against}” has both a "
                "higher correlation (ρ) and a better Brier score."
            )
    w = tables["stability"].query("selector == 'softmcc'")
    if len(shaky := w.loc[w["w"] < 0.3, "setting"]):
        where = f" in {_quoted(shaky)}" if several else ""
        yield f"SoftMCC's W is under 0.3{where}: another split could well pick another model."


def about_w(tables: Tables, selector: str) -> Iterator[str]:
    if 1 < (repeats := tables["stability"]["repeats"].min()) < 5:
        yield f"With only {repeats} repeats, W and its intervals are rough."
    yield "A stable ranking is not a better model: Kendall's W only says that splits agree."


def decision(tables: Tables, selector: str) -> Iterator[str]:
    if "decision" not in tables:
        return
    row = tables["decision"].iloc[0]
    outcome = row["outcome"] if pd.notna(row["outcome"]) else None
    subject = "The best candidate is “{}”" if outcome else "The model to ship is “{}”"
    opening = _OUTCOMES.get(outcome or "", subject).format(row["candidate"])
    if outcome and outcome not in _OUTCOMES:
        yield f"The alias stays where it was. {row['reason']}"
    yield f"{opening}, {row['words']}" if pd.notna(row["words"]) else f"{opening}."
    if pd.notna(row["change"]):
        yield row["change"]
    if pd.notna(row["expectation"]):
        yield from row["expectation"].split("\n")
    if outcome in _OUTCOMES:
        yield f"How sure: {row['reason']}"


def timeline(tables: Tables, selector: str) -> Iterator[str]:
    if "timeline" not in tables:
        return
    several = tables["timeline"]["setting"].nunique() > 1
    for name, windows in tables["timeline"].groupby("setting", sort=False):
        where, share = f"In “{name}”: " if several else "", windows["positive_share"]
        yield (
            f"{where}{windows['repeat'].nunique()} window(s) from {windows['start'].iloc[0]} on, "
            "each scored by models that were fitted on earlier rows. The share of positives goes "
            f"from {share.min():.1%} to {share.max():.1%}."
        )
        for trend in of_setting(tables, "trends", str(name)).itertuples():
            turn = windows.loc[windows["repeat"] == trend.late_repeat, "start"].iloc[0]
            if trend.early_leader == trend.late_leader:
                yield f"“{trend.late_leader}” leads both before and from {turn}."
            else:
                yield (
                    f"The winner changes: “{trend.early_leader}” leads before {turn}, and "
                    f"“{trend.late_leader}” from then on. Close candidates can do that by chance."
                )
            if trend.decays:
                yield (
                    f"“{trend.leader}” decays: its AUROC falls from {trend.early_auroc:.2f} "
                    f"before {turn} to {trend.late_auroc:.2f} since. Expect it to do worse than "
                    "its mean score."
                )
