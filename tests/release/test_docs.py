"""The code in the README, the docs and the examples runs, and prints what the pages quote."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import softmcc_mlflow as sm
from tests.support.data import softmcc

ROOT = Path(__file__).parents[2]
PAGES = {
    str(path.relative_to(ROOT)): path
    for path in [
        ROOT / "README.md",
        ROOT / "CHANGELOG.md",
        ROOT / "CONTRIBUTING.md",
        *sorted(ROOT.glob("docs/*.md")),
    ]
}
# Set-up and servers, which other tests and CI itself exercise.
RUN_ELSEWHERE = ("make ", "pip ", "mlflow ", ".ci/run")
SHORTER = {"compare": ["--repeats", "2"], "reproduce": ["--repeats", "1"]}

WORD_OR_FIGURE = re.compile(r"\.\.\.|(?<![\w.])\d[\d,]*(?:\.\d+)?(?:e-?\d+)?|\w+(?:\.\d+)?")


def blocks(page):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(r"^```(python|sh|text)\n(.*?)^```", text, re.M | re.S)


def is_quoted_from(quote, printed):
    """Words must be equal, and figures within a tenth or 2 in their last digit. ... skips ahead."""

    def same(quoted, found):
        try:
            figure, other = (float(text.replace(",", "")) for text in (quoted, found))
        except ValueError:
            return quoted == found
        last_digit = 10.0 ** -len(quoted.partition(".")[2])
        return other == pytest.approx(figure, rel=0.1, abs=2 * last_digit)

    rest = WORD_OR_FIGURE.findall(printed)
    for passage in map(WORD_OR_FIGURE.findall, quote.split("...")):
        starts = range(len(rest) - len(passage) + 1)
        start = next((at for at in starts if all(map(same, passage, rest[at:]))), None)
        if start is None:
            return False
        rest = rest[start + len(passage) :]
    return True


@pytest.mark.parametrize(
    ("quote", "holds"),
    [
        ("'hgb_d3' has 0.77 on 2,229 rows ... caught 193", True),
        ("'hgb_d6' has 0.77", False),
        ("'hgb_d3' has 0.60", False),
        ("'hgb_d3' had 0.77", False),
        ("caught 193 ... 2,229 rows", False),
        ("caught 193 more", False),
    ],
)
def test_a_quote_is_checked_word_for_word_and_its_figures_roughly(quote, holds):
    assert is_quoted_from(quote, "'hgb_d3' has 0.78 on 2,230 rows,\nand caught 190") == holds


def test_every_page_is_in_the_sites_menu_and_the_readme():
    for index in (ROOT / "zensical.toml", ROOT / "README.md"):
        text = index.read_text(encoding="utf-8")
        assert [page for page in PAGES if page not in text and page != index.name] == []


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def run_commands(lines, is_quoted):
    """What the commands print. Those that no page quotes may do less work."""
    printed = ""
    for line in lines.replace("\\\n", " ").splitlines():
        if not line.startswith(RUN_ELSEWHERE):
            program, *arguments = shlex.split(line, comments=True)
            assert program == "softmcc"
            if arguments[0] in ("evaluate", "compare", "reproduce"):
                arguments += ["-j", "1", *([] if is_quoted else SHORTER.get(arguments[0], []))]
            printed += softmcc(*arguments).stdout
    return printed


@pytest.mark.filterwarnings("ignore::softmcc_mlflow.SoftMCCWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_pages_code_runs_and_prints_what_it_quotes(store, monkeypatch, page):
    # MLflow would spend ten seconds on each model's requirements, and now falls back on defaults.
    monkeypatch.setenv("MLFLOW_REQUIREMENTS_INFERENCE_TIMEOUT", "0")
    scope, printed = {"__name__": "__main__"}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), scope)
        elif language == "sh":
            printed = run_commands(code, is_quoted="text" in dict(blocks(page)))
        else:
            assert is_quoted_from(code, printed), printed


def example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    return capsys.readouterr().out


def test_the_training_loop(server, capsys):
    assert "leads with mean SoftMCC" in example("training_loop", capsys)
    assert sm.rank("training-loop")["repeats"].tolist() == [5, 5, 5]


def test_the_optuna_search(server, capsys):
    example("optuna_search", capsys)
    assert sm.load_champion("tuned-tree").candidate == sm.rank("optuna-search")["candidate"][0]


def test_added_lines_give_a_plain_optuna_script_a_leaderboard_and_a_champion(store, capsys):
    lines = (ROOT / "examples" / "optuna_lightgbm.py").read_text(encoding="utf-8").splitlines()
    plain = {}
    exec("\n".join(line for line in lines if not line.endswith("# added")), plain)
    assert "softmcc_optuna" not in plain
    example("optuna_lightgbm", capsys)
    top, champion = sm.rank("optuna-lightgbm", "auprc").iloc[0], sm.load_champion("tuned-lightgbm")
    best, p = plain["study"].best_trial, champion.predict_proba(plain["X_valid"])
    assert champion.candidate == top["candidate"] == f"trial_{best.number}"
    assert sm.score(plain["y_valid"], p)["auprc"] == pytest.approx(best.value)


def test_a_pytorch_loop_promotes_its_best_checkpoint(store):
    torch = pytest.importorskip("torch")
    names = runpy.run_path(str(ROOT / "examples" / "pytorch_checkpoints.py"))
    board, champion = names["board"], sm.load_champion("network")
    assert sorted(board["candidate"]) == [f"mlp/net (step {step})" for step in (1, 30, 300)]
    assert champion.candidate == "mlp/net (step 30)"
    X, y = names["X_valid"], names["y_valid"]
    last = torch.sigmoid(names["net"](torch.from_numpy(X))).detach().numpy()
    assert sm.score(y, champion.predict_proba(X))["brier"] < sm.score(y, last)["brier"]


def test_a_temperature_fools_the_tuner_unless_it_calibrates(server, capsys):
    with pytest.warns(sm.SoftMCCWarning, match="miscalibrated.*overconfident") as caught:
        example("optuna_temperature", capsys)
    assert sum(warning.category is sm.SoftMCCWarning for warning in caught) == 1
    by_hand, calibrated = (
        sm.rank("temperature", setting=name)["score"] for name in ("by hand", "calibrated")
    )
    assert by_hand.max() - by_hand.min() > 0.15
    assert calibrated.max() - calibrated.min() < 0.01


def test_three_nights_promote_decline_and_promote(server, capsys):
    nights = re.findall(r"Night \d: (\w+)", example("nightly_champion", capsys))
    assert nights == ["promoted", "declined", "promoted"]
    assert sm.load_champion("fraud-detector").version == 2


def test_one_command_replays_the_flights_month_by_month(store, shared):
    Path("small_pool.py").write_text(
        "from sklearn.ensemble import HistGradientBoostingClassifier as Boosting\n"
        "POOL = {f'depth {n}': Boosting(max_depth=n, max_iter=20) for n in (2, 4)}\n"
    )
    script, quick = (
        ROOT / "examples" / "monthly_flights.py",
        "--candidates small_pool:POOL --repeats 3 -j 1 --no-report",
    )
    subprocess.run(
        [sys.executable, script, shared / "data" / "flights.csv", "11", *quick.split()], check=True
    )
    history = sm.champion_history("cancellations")
    assert history["outcome"][0] == "promoted"
    assert history["evidence"].notna().tolist() == [False, True]
    assert set(history["outcome"]) <= {"promoted", "refreshed", "declined"}
