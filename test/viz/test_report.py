"""The HTML report, in real Chromium."""

import shutil

import pytest

from clc_lane_detection import Lane, Status
from clc_lane_detection.messages.headers import Header
from clc_lane_detection.session.session import Answer
from clc_lane_detection.viz import report as module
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


@pytest.fixture
def page(browser, race, tmp_path):
    report = module.Report(NAME, NAME)
    for number in range(30):
        pose = (number, 0, 0)
        answer = Answer(Header(), race.detect(straight(20), pose), "", straight(20), pose)
        failed = Answer(Header(), Lane(Status.NO_TRANSFORM), NAME)
        report.add(number / 20, failed if number in (12, 13) else answer, 1.0)
    report.save(tmp_path / "report.html")
    page, errors, requests = browser.new_context(offline=True).new_page(), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    yield page
    assert not errors and len(requests) == 1


def picture(page):
    return page.evaluate("document.getElementById('map').toDataURL()")


def test_slider_keys_and_play(page):
    start = picture(page)
    page.keyboard.press("ArrowRight")
    assert "frame 2 of 30" in page.text_content("#clock") and picture(page) != start
    page.fill("#slider", "20")
    assert "frame 21 of 30" in page.text_content("#clock")
    page.keyboard.press(" ")
    playwright.expect(page.locator("#clock")).to_contain_text("frame 30 of 30")


def test_pan_zoom_and_fit(page):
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


def test_doubtful_frames_are_listed_and_names_stay_text(page):
    page.click("#doubts button:has-text('no_transform (2 frames)')")
    assert page.text_content("#status") == f"no_transform: {NAME}"
    assert page.title() == page.text_content("h1") == NAME
    assert page.locator("img").count() == 0


def test_a_long_run_keeps_a_bounded_number_of_pictures(tmp_path):
    report = module.Report("long", "")
    for number in range(9000):
        report.add(number / 20, Answer(Header(), Lane(Status.NO_MAP)), 0.0)
    report.save(tmp_path / "report.html")
    assert 1000 < (tmp_path / "report.html").read_text().count('"cones":') <= 2002
