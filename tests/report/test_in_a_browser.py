"""The links that the commands print, opened in Chromium on a real server."""

import os
import re
import shutil
from pathlib import Path

import mlflow
import pytest
from playwright.sync_api import expect, sync_playwright

import softmcc_mlflow as sm
from tests.support.data import AWKWARD_NAMES, compare, log_grid, log_plain, reading, softmcc, table
from tests.support.servers import Server, tracking_at

SETTING = "<b>it's</b> $1$"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(
            executable_path=chromium, args=[only_loopback, "--disable-quic"]
        )


@pytest.fixture
def page(browser, request):
    page = browser.new_page(viewport={"width": 1700, "height": 1000})
    yield page
    if folder := os.environ.get("SOFTMCC_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"))
    assert [frame.evaluate("window.hacked") for frame in page.frames] == [None] * len(page.frames)
    page.close()


@pytest.fixture(scope="module")
def awkward(running_server):
    with tracking_at(running_server.url):
        mlflow.set_experiment("awkward")
        skills = {name: 1.5 + (place * 3 % 8) / 20 for place, name in enumerate(AWKWARD_NAMES)}
        log_grid(skills, 3, test=True, setting=SETTING)
        log_grid({"from elsewhere": 3.0, "too": 2.0}, 3, test=True, setting="other")


def link(*arguments):
    return re.search(r"http://\S+/#/experiments\S+", softmcc(*arguments, "-e", "awkward").stdout)[0]


@pytest.mark.parametrize("selector", ["softmcc", "brier"])
def test_the_ranking_link_opens_the_rows_in_order(awkward, server, page, selector):
    page.goto(link("rank", "--write", "--selector", selector, "--setting", SETTING))
    names = page.locator('.ag-row [col-id*="Run Name"] a')
    expect(names).to_have_count(len(AWKWARD_NAMES))
    top_down = sorted(names.all(), key=lambda cell: cell.bounding_box()["y"])
    board = sm.rank("awkward", selector, setting=SETTING)
    wanted = sorted(board["candidate"], key=lambda name: name != board.attrs["first_choice"])
    assert [cell.inner_text().strip() for cell in top_down] == wanted
    for column in (f"rank_{selector}", "mcc_best"):
        expect(page.get_by_role("columnheader").filter(has_text=column).first).to_be_visible()


def test_the_report_link_opens_the_rendered_report(awkward, server, page):
    page.goto(link("stability", "--resamples", 100))
    report = page.frame_locator("iframe")
    expect(report.locator("h1")).to_have_text("Model selection report: awkward")
    wanted = sm.rank("awkward", setting=SETTING)["candidate"].tolist()
    assert report.locator(".leaderboard").first.locator("tbody th").all_inner_texts() == wanted
    assert report.locator("svg").count() >= 6
    assert any(SETTING in text for text in report.locator("svg").all_text_contents())


def test_the_runs_description_shows_the_names_as_typed(awkward, server, page):
    for four in (AWKWARD_NAMES[:4], AWKWARD_NAMES[4:]):
        report = sm.analyze_stability("awkward", setting=SETTING, candidates=four, resamples=100)
        page.goto(report.link.replace("/artifacts/report.html", ""))
        expect(page.get_by_text(report.verdict["winner"][0])).to_be_visible()
        assert all(name in report.verdict["winner"][0] for name in four)
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the full report").click()
    expect(opened.value.frame_locator("iframe").locator("h1")).to_be_visible()


def test_a_leaderboard_row_shows_its_parameters_and_leads_to_its_runs(server, page):
    board = compare(experiment="with parameters", log_models="none").ranking
    page.goto(board.attrs["links"]["softmcc"])
    expect(page.locator('.ag-row [col-id*="param"]').filter(has_text="0.01")).to_have_count(1)
    page.locator('.ag-row [col-id*="Run Name"] a').filter(has_text="b").click()
    with page.expect_popup() as opened:
        page.get_by_role("link", name="repeat 1").click()
    expect(opened.value.get_by_text("b · repeat 1").first).to_be_visible()


def test_a_held_decisions_link_opens_a_page_to_approve_it_from(server, page):
    job = {"experiment": "review", "register": "review", "final": False}
    compare({"old": reading("a")}, **job)
    held = compare({"old": reading("a"), "new": reading("a", "b")}, hold=True, **job).decision
    page.goto(held.link)
    review = page.frame_locator("iframe")
    expect(review.get_by_text(held.summary)).to_be_visible()
    expect(review.get_by_text("softmcc champion approve review --reason WHY")).to_be_visible()


def test_the_models_tab_shows_a_logged_models_scores(server, page):
    home = mlflow.set_experiment("already there").experiment_id
    log_plain("theirs", "ab")
    board = sm.evaluate_models("already there", *table(1), pos_label="fraud", n_jobs=1)
    page.set_viewport_size({"width": 9000, "height": 800})  # it draws only the columns in sight
    page.goto(f"{server.url}/#/experiments/{home}/models?workflowType=machine_learning")
    expect(page.get_by_text(str(board["softmcc"][0])).first).to_be_visible()


def test_in_a_workspace_the_links_open_its_pages(page, empty_database, tmp_path):
    if not hasattr(mlflow, "set_workspace"):
        pytest.skip("This MLflow has no workspaces.")
    database = shutil.copy(empty_database, tmp_path / "mlflow.db")
    with (
        Server(tmp_path, f"sqlite:///{database}", ["--enable-workspaces"]) as started,
        tracking_at(started.url),
    ):
        mlflow.create_workspace("team")
        mlflow.set_workspace("team")
        try:
            in_team = compare(register="m", final=False, report=True)
        finally:
            mlflow.set_workspace(None)
        for report in (in_team, compare(final=False, report=True)):
            page.goto("about:blank")
            page.goto(report.ranking.attrs["links"]["softmcc"])
            expect(page.locator('.ag-row [col-id*="Run Name"] a')).to_have_count(2)
            page.goto(report.link)
            expect(page.frame_locator("iframe").locator("h1")).to_be_visible()


def test_the_saved_report_needs_nothing_else(awkward, server, page, tmp_path):
    path = sm.analyze_stability("awkward", resamples=100, write=False).save(tmp_path)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(path.as_uri())
    assert requested == [path.as_uri()]
    assert page.locator("script, img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
