"""report.html in headless Chromium."""

import dataclasses
import math
import re
import shutil

import numpy as np
import pytest

from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, OccupancyGrid
from ccrh_planner.offline.report.baseline import Baseline
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.offline.report.perceived import Perceived
from ccrh_planner.offline.tick import Approach
from ccrh_planner.plan import Status

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")

MARKUP = ("<b>x</b>", "</script>", "<!--<script>", '"><img src=x>')


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def show(browser, record, tmp_path):
    """Opens the report of some ticks. Any console message or request fails the test."""
    page, trouble = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda r: r.url.endswith("report.html") or trouble.append(r.url))

    def run(ticks, **details):
        record(ticks, **details)
        page.goto((tmp_path / "out" / "report.html").as_uri())
        return page

    yield run
    page.close()
    assert trouble == []


def corners(page, selector):
    """The pixels (n, 2) of a path in the top view."""
    numbers = re.findall(r"(?<!h)-?[\d.]+", page.get_attribute(f"#scene {selector}", "d"))
    return np.array(numbers, dtype=float).reshape(-1, 2)


def pixels_per_metre(page):
    length = re.search(r"h([\d.]+)", page.get_attribute("#scene .scale", "d"))[1]
    return float(length) / float(page.text_content("#scene .scale + text").split()[0])


def test_the_slider_and_the_keys_move_the_scene(show, tick):
    page = show(tick(i) for i in range(30))
    start = corners(page, ".body.ego").mean(0)
    page.fill("#slider", "4")
    moved = (corners(page, ".body.ego").mean(0) - start) / pixels_per_metre(page)
    assert moved == pytest.approx((4.0, 0.0), abs=0.01)
    page.keyboard.press("ArrowLeft")
    assert page.text_content("#tick").startswith("tick 19 ")


def test_play_runs_to_the_end_and_follow_keeps_the_ego_in_the_middle(show, tick):
    page = show(tick(i) for i in range(30))
    page.click("#follow")
    start = corners(page, ".body.ego")
    page.select_option("#rate", "64")
    page.click("#play")
    sync_api.expect(page.locator("#tick")).to_contain_text("tick 29 ")
    assert page.text_content("#play") == "Play"
    assert corners(page, ".body.ego") == pytest.approx(start, abs=0.2)


def test_events_and_charts_jump_to_their_moment(show, tick):
    degraded = {"status": Status.DEGRADED, "risk": 0.2, "reason": "boxed in"}
    page = show(tick(i, **(degraded if i == 17 else {})) for i in range(31))
    page.click("#events button:has-text('Degraded')")
    assert page.text_content("#state") == "degradedboxed in"
    assert page.text_content(".chart:has-text('Stated risk') output") == "20%"
    assert page.locator("#scene .plan.degraded").count() == 2
    page.click(".chart > svg", position={"x": 44, "y": 40})
    assert page.text_content("#tick").startswith("tick 0 ")
    cursors = {cursor.get_attribute("d") for cursor in page.locator(".cursor").all()}
    assert cursors == {"M44.0 0V78"}


@pytest.mark.parametrize(
    ("vehicle", "moves"), [("bicycle", (28.28, 0)), ("differential", (-20, -20))]
)
def test_a_diagonal_road_is_turned_across_the_view_and_a_room_is_not(show, tick, vehicle, moves):
    road = Route([(0, 0), (-60, 60)])
    egos = [Ego(0.0, -metres, metres, 0.75 * math.pi) for metres in (0.0, 20.0, 40.0)]
    page = show(
        (tick(i, ids=(), ego=ego, target=road) for i, ego in enumerate(egos)), vehicle=vehicle
    )
    page.click("#whole")
    start = corners(page, ".body.ego").mean(0)
    page.keyboard.press("ArrowRight")
    moved = (corners(page, ".body.ego").mean(0) - start) / pixels_per_metre(page)
    assert moved == pytest.approx(moves, abs=0.05)
    assert page.locator("#scene .axis").count() == (vehicle == "bicycle")


def test_it_opens_on_the_first_contact_or_else_on_a_stall(show, tick):
    standing = {"ego": tick(10).ego, "reason": "the way is blocked"}
    stalled = [tick(i, **(standing if i >= 10 else {})) for i in range(30)]
    page = show(stalled)
    assert page.text_content("#reason") == "the way is blocked"
    assert "Stall for 3.8 s" in page.text_content("#events [aria-current='true']")
    assert "Stalled for 3.8 s from 2.0 s into the run: the way is blocked" in page.inner_text(
        "main"
    )
    stalled[4] = tick(4, contacts=("7",), clearance=-0.1)
    assert show(stalled).text_content("#tick").startswith("tick 4 ")


def test_the_baseline_is_drawn_beside_the_run_from_where_they_part(show, record, tick, tmp_path):
    def aside(i):
        return tick(i, ego=dataclasses.replace(tick(i).ego, y=tick(i).ego.y + (i >= 12)))

    record(map(aside, range(20)), folder="before")
    page = show(map(tick, range(20)), checks=Checks(Baseline.load(tmp_path / "before")))
    assert page.text_content("#tick").startswith("tick 12 ")
    apart = corners(page, ".baseline.ghost").mean(0) - corners(page, ".body.ego").mean(0)
    assert apart / pixels_per_metre(page) == pytest.approx((0, -1), abs=0.01)
    assert len(corners(page, "[class='baseline']")) == 20


def test_walls_returns_and_tracks_are_drawn_in_place_with_the_map_upright(show, tick):
    one, cells = tick(0, ids=()), np.zeros((40, 40), dtype=np.int8)
    cells[30, 10:30] = 100
    here = np.array([one.ego.x, one.ego.y])
    grid = OccupancyGrid(cells, 0.1, here[0] + 2, here[1] - 2, math.pi / 2)  # its x is our y
    walker = Obstacle("#1", *np.add(here, (0, 1)), Shape.disc(0.2), velocity=(0.0, 0.5))
    page = show(
        [(one, Perceived(np.add(here, [[-1, 0]]), np.add(here, [[1, 0]]), (walker,), grid))]
    )

    def metres(selector):
        pixels = corners(page, selector) - corners(page, ".body.ego").mean(0)
        return pixels * (1, -1) / pixels_per_metre(page)

    wall = metres("[class='wall']")
    assert [*wall.min(0), *wall.max(0)] == pytest.approx([-1, 1, 1, 1.1], abs=0.02)
    assert metres(".held")[0] == pytest.approx((0, 1), abs=0.02)
    assert metres(".returns")[0] == pytest.approx((0, -1), abs=0.02)
    assert metres(".tracked").mean(0) == pytest.approx((1, 0), abs=0.02)


def test_a_drag_across_a_chart_zooms_them_all(show, tick):
    page = show(tick(i) for i in range(31))
    chart, times = page.locator(".chart > svg").first, page.locator(".chart:last-child text")
    whole = times.all_text_contents()
    chart.drag_to(chart, source_position={"x": 200, "y": 40}, target_position={"x": 300, "y": 40})
    assert "0 s" in set(whole) - set(times.all_text_contents())
    page.click("#unzoom")
    assert times.all_text_contents() == whole


def test_markup_in_ids_reasons_and_titles_shows_as_text(show, tick):
    text = " ".join(MARKUP)
    ticks = [tick(0, ids=MARKUP, contacts=MARKUP, status=Status.STOPPING, reason=text)]
    page = show(ticks, title=f"</title>{text}", outcome={text: text, "warnings": [text]})
    page.click("#zoom-in")
    assert sorted(page.locator("#scene .id").all_text_contents()) == sorted(MARKUP)
    assert page.text_content("#reason") == text
    assert page.title() == f"</title>{text}"
    assert "Contact with <b>x</b>, </script>" in page.inner_text(".banner")
    assert page.locator("img, b:text-is('x')").count() == 0


def test_the_margin_drawn_is_the_planners_own(show, tick):
    one = tick(0)
    page = show([one])
    pixels = corners(page, ".margin.later") - corners(page, ".body.ego").mean(0)
    drawn = pixels * (1, -1) / pixels_per_metre(page) + (one.ego.x, one.ego.y)
    assert drawn == pytest.approx(one.plan.outlook.outlines(5, corners=40)[0], rel=0, abs=0.02)


@pytest.mark.parametrize("vehicle", ["holonomic", "differential", "bicycle"])
def test_a_phone_shows_a_road_and_ticks_that_lack_things(show, tick, vehicle):
    ego = tick(0).ego
    road = Route([(ego.x, ego.y), (ego.x + 30, ego.y), (ego.x + 60, ego.y + 20)], 5.25, 1.75)
    bare = {"poses": np.zeros((0, 3)), "outlook": None, "clearance": math.inf}
    ticks = [tick(0, ids=(), ego=None, target=None, status=Status.IDLE, **bare)]
    ticks += [tick(i, target=road, outlook=None) for i in (1, 2)]
    page = show(ticks, vehicle=vehicle, lane_width=3.5, footprint="box", title="long" * 40)
    page.set_viewport_size({"width": 360, "height": 700})
    page.fill("#slider", "0")
    assert page.locator("#scene .body").count() == 0
    page.keyboard.press("ArrowRight")
    assert page.locator("#scene .body.ego, #scene .corridor").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_each_tick_says_what_set_the_speed_and_a_contact_whose_fault_it_was(show, tick):
    ego = tick(1).ego
    touch = Approach("7", ego.time, ego.x, ego.y, -0.01, 1.0, 0.9, True)
    stop = np.array([[ego.x, ego.y, 0.0], [ego.x + 0.4, ego.y, 0.0]])
    why = {"limited_by": MARKUP[0], "costs": {"progress": 3.0, MARKUP[1]: 1.0}, "stop_poses": stop}
    dots = np.array([[ego.x + 1, ego.y - 1]])
    touched = tick(1, contacts=("7",), approaches=(touch,), **why)
    page = show([tick(0), (touched, Perceived(dots, dots, (), hidden=dots))])
    assert page.inner_text("#limit") == f"Speed set by: {MARKUP[0]}"
    assert page.locator("#costs li").first.get_attribute("style") == "--share: 75%"
    assert page.locator("#scene .ready").count() == 2 and len(corners(page, ".unseen")) == 1
    assert "drove into 7 at 0.90 m/s, who was not tracked" in page.inner_text("#events")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#limit") == "No limit sets the speed; the costs do"
