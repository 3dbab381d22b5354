"""The HTML report, in real Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from clc_lane_detection import Lane, RaceLinePlanner, Status
from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.session.answer import Answer
from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.core.missions.run import Milestone
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.review import Review
from clc_lane_detection.desk.evaluation.run_log import RunLog
from clc_lane_detection.desk.viz.report import save_report
from support.lanes import straight

playwright = pytest.importorskip("playwright.sync_api", reason="the dev extra is not installed")
NAME = "</script><img src=x onerror=document.title=1>/*script*/"
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    log, race = RunLog(explains=True), fresh_probe({})
    for number in range(30):
        pose = (number / 4, 0, 0)
        answer = Answer(
            Header(),
            race.detect(straight(60), pose),
            "",
            checked_map(straight(60)),
            pose,
        )
        answer = replace(
            answer,
            trace=race.trace,
            race_line=RaceLinePlanner().plan(answer.lane, pose),
            milestones=[Milestone("start", "the go signal")] * (number == 5),
        )
        failed = Answer(Header(), Lane(Status.NO_TRANSFORM), NAME)
        log.add(7 + number / 20, failed if number in (12, 13) else answer, 1.0)
    path = tmp_path_factory.mktemp("page") / "report.html"
    save_report(path, NAME, NAME, Review(log, (20.0, 120.0)))
    return path


@pytest.fixture
def page(browser, report):
    page, errors, requests = browser.new_context(offline=True).new_page(), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield page
    assert not errors and len(requests) == 1


def picture(page):
    return page.evaluate("document.getElementById('map').toDataURL()")


def test_a_frame_says_why_its_trust_ends_unless_that_is_switched_off(page):
    page.keyboard.press("Home")
    for _ in range(8):
        page.keyboard.press("+")
    explained = picture(page)
    assert page.text_content("#why").startswith("Trust ends after")
    page.uncheck("#explain")
    assert page.text_content("#why") == "" and picture(page) != explained


def test_the_page_draws_the_odds_of_the_points(page):
    page.keyboard.press("Home")
    for _ in range(8):
        page.keyboard.press("+")
    odds, with_rings = page.evaluate("unpack(pictures[shown], 'odds')"), picture(page)
    assert len(odds) > 100 and all(np.sign(y) * percent > 80 for _, y, percent in odds)
    page.evaluate("pictures[shown].odds = ''; show(shown)")
    assert picture(page) != with_rings


def test_slider_keys_and_play(page):
    page.keyboard.press("Home")
    start = picture(page)
    page.keyboard.press("ArrowRight")
    assert "frame 2 of 30" in page.text_content("#clock") and picture(page) != start
    page.fill("#slider", "20")
    assert "frame 21 of 30" in page.text_content("#clock")
    page.keyboard.press(" ")
    playwright.expect(page.locator("#clock")).to_contain_text("frame 30 of 30")


def test_pan_zoom_and_fit(page):
    page.click("#fit")
    pictures = [picture(page)]
    page.mouse.move(300, 300)
    page.keyboard.press("+")
    pictures.append(picture(page))
    page.mouse.down()
    page.mouse.move(380, 340, steps=4)
    page.mouse.up()
    assert len({*pictures, picture(page)}) == 3
    page.click("#fit")
    assert picture(page) == pictures[0]


def test_a_click_on_an_event_goes_to_its_frame_and_names_stay_text(page):
    assert "--range 20 --fov 120" in page.text_content("#summary")
    assert "frame 13 of 30" in page.text_content("#clock")  # it opens on the first event
    assert "The status names the cause." in page.text_content("#events")
    page.click("#timeline button:has-text('7.25 s, start: the go signal')")
    assert "frame 6 of 30" in page.text_content("#clock")
    page.click("#events button:has-text('7.60 to 7.65 s, no_lane: no_transform')")
    assert "frame 13 of 30" in page.text_content("#clock")
    assert page.text_content("#status") == f"no_transform: {NAME}"
    assert page.title() == page.text_content("h1") == NAME
    assert page.locator("img").count() == 0


def test_the_plots_share_bag_time_and_zoom_and_show_all_of_a_long_trusted_lane(page):
    def axis(name):
        return page.evaluate(f"document.getElementById('plots').layout.{name}.range")

    assert axis("xaxis") == [7, 8.45] and 10 ** axis("yaxis2")[1] > 230
    box = page.locator("#plots").bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 50, steps=4)
    page.mouse.up()
    assert 7.1 < axis("xaxis")[0] < axis("xaxis")[1] < 8.3


def test_on_a_phone_the_slider_is_beside_the_map(page):
    page.set_viewport_size({"width": 390, "height": 800})
    map_box, slider = (page.locator(name).bounding_box() for name in ("#map", "#slider"))
    assert 0 < slider["y"] - map_box["y"] - map_box["height"] < 150  # the legend is between them


def test_with_no_event_it_opens_on_a_frame_with_a_lane(browser, race, tmp_path):
    log = RunLog()
    for number in range(5):
        cones = straight()[: 20 * (number > 1)]
        log.add(
            number / 20,
            Answer(
                Header(),
                race.detect(cones, (0, 0, 0)),
                "",
                checked_map(cones),
                (0, 0, 0),
            ),
            1,
        )
    save_report(tmp_path / "report.html", "clean", "", Review(log, (0.0, 0.0)))
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    assert "frame 3 of 5" in page.text_content("#clock")


def test_a_long_run_keeps_a_bounded_number_of_pictures(tmp_path):
    log = RunLog()
    for number in range(9000):
        log.add(number / 20, Answer(Header(), Lane(Status.NO_MAP)), 0.0)
    save_report(tmp_path / "report.html", "long", "", Review(log, (0.0, 0.0)))
    assert 1000 < (tmp_path / "report.html").read_text().count('"closed":') <= 1502


def test_the_page_opens_with_the_verdict_and_says_when_a_frame_has_no_pose(page):
    assert page.text_content("#verdict") == "NOT CLEAN: 1 no_lane."
    assert "no pose" in page.text_content("#why")
    assert page.evaluate("drivenParts(0, 30).length") == 2


def test_a_wrong_frame_does_not_look_like_a_good_one(page):
    page.keyboard.press("Home")
    good = picture(page)
    page.evaluate("pictures[0].wrongAt = [9, 0]; show(0)")
    assert page.text_content("#status").startswith("WRONG") and picture(page) != good


def test_the_mouse_steps_and_the_controls_stay_in_place(page):
    page.keyboard.press("Home")
    width = page.locator("#slider").bounding_box()["width"]
    for button in ["#forward"] * 11 + ["#back"]:
        page.click(button)
    assert "frame 11 of 30" in page.text_content("#clock")
    assert page.locator("#slider").bounding_box()["width"] == width
    page.focus("#explain")
    page.keyboard.press(" ")
    assert not page.is_checked("#explain") and page.text_content("#play") == "Play"


def test_a_click_on_a_plot_with_no_data_goes_to_that_time(page):
    page.keyboard.press("Home")
    box = page.locator("#plots").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 14, box["y"] + 0.53 * box["height"])
    assert "frame 29 of 30" in page.text_content("#clock")


@pytest.mark.parametrize("size", [(1200, 450), (390, 800)])
def test_a_small_window_can_step_and_zoom(page, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    scale = page.evaluate("view.scale")
    page.click("#forward")
    page.click("#closer")
    assert "frame 14 of 30" in page.text_content("#clock") and page.evaluate("view.scale") > scale


def test_the_race_line_is_drawn_unless_it_is_switched_off(page):
    page.keyboard.press("Home")
    speeds, drawn = page.evaluate("unpack(pictures[0], 'race').map(p => p[2])"), picture(page)
    page.uncheck("#racing")
    assert speeds[0] == 200 and speeds[-1] < 60 and picture(page) != drawn
