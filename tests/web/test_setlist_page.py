"""The page with a setlist and the real tracker, in headless Chromium."""

import functools
import json
from contextlib import closing
from dataclasses import replace
from itertools import combinations

import pytest

from rtmeter import load_setlist
from rtmeter.events import BeatEvent, ChartEvent, ControlEvent, MeterEvent, SectionEvent
from rtmeter.live.timeline import Timeline
from rtmeter.synth.pieces import Section, make_piece
from rtmeter.web.server import WebOutput
from tests.rehearsal import RATE, Rehearsal
from tests.support import COMMON, wait_until
from tests.web.test_page import HOSTILE, Scene, find, resize, text

LONG = "The Dance of the Seven Very Long Veils, Part the Second (Reprise) " + HOSTILE
GROUPS = (3, 3, 3, 2, 2)
SECTIONS = """sections = [
    { bars = 8, meter = "3+3+3+2+2/8", bpm = 300, name = "riff" },
    { bars = 8, meter = "4/4", bpm = 150, name = "verse" },
    { meter = "free" },
    { bars = 4, meter = "6/8", bpm = 100, name = "coda" },
]"""
SIZES = [(1366, 768), (1280, 620), (375, 740), (667, 375), (568, 320), (320, 500)]
SPILLS = """
    const seen = [...document.querySelectorAll("button, select, input, #scene, .figure output, #bar div")];
    return seen.filter((each) => {
        const box = each.getBoundingClientRect(), words = document.createRange();
        words.selectNodeContents(each);
        const isCut = each.tagName != "SELECT" && words.getBoundingClientRect().width > each.clientWidth + 0.5;
        return isCut || box.bottom > innerHeight || box.right > innerWidth;
    }).map((each) => each.id || each.textContent);
"""  # noqa: E501
PRINTED = """
    const [boxes, pen] = [[], CanvasRenderingContext2D.prototype], usual = pen.fillText;
    pen.fillText = function (words, x, y) {
        boxes.push([x, x + this.measureText(words).width, y, parseFloat(this.font.match(/[\\d.]+px/))]);
    };
    drawMetergram();
    pen.fillText = usual;
    return boxes;
"""  # noqa: E501


@functools.cache
def thirteen():
    section = Section(bpm=300, bars=8, beats_per_bar=13, divisions=(), groups=GROUPS)
    return make_piece([section], samplerate=RATE).audio[:, None]


class Stand(Rehearsal):
    """Six songs in 13/8, of which the first has been playing for a few bars."""

    def __init__(self, browser, folder, played_s=6.0):
        names = [LONG, "Two", "Three", "Four", "Five", "Six"]
        songs = (f"[[song]]\nname = {json.dumps(name)}\n{SECTIONS}\n" for name in names)
        (folder / "set.toml").write_text("".join(songs))
        setlist = load_setlist(folder / "set.toml")
        super().__init__("web.refresh_hz=30", setlist=setlist, audio=thirteen())
        self.browser, status = browser, self.show.status
        self.page = WebOutput("127.0.0.1", 0, status, self.show.desk, self.config)
        self.start(self.page)
        browser.get(self.page.url)
        self.play(played_s)

    def shows(self, selector, words):
        def is_shown():
            self.play(0.04)
            return words in (text(self.browser, selector) or "")

        wait_until(is_shown, f"'{words}' in {selector}", 30)

    def controls(self, count):
        wait_until(lambda: len(self.logged(ControlEvent)) >= count, "the controls", 30)
        return [(event.control, event.value) for event in self.logged(ControlEvent)]


@pytest.fixture
def stand(browser, tmp_path):
    resize(browser, 375, 740)
    with closing(Stand(browser, tmp_path)) as stand:
        stand.shows("#place", "riff")
        yield stand


def test_everything_fits_every_screen_in_thirteen_eight(browser, stand):
    assert text(browser, "#signature") == "13/8"
    assert [cell.text for cell in browser.find_elements("css selector", "#bar .group")] == [
        "4", "7", "10", "12"
    ]  # fmt: skip
    assert [text(browser, x) for x in ("#strip", "#strip .now", "#lead")] == [
        "riffversefreecoda", "riff", "Chart leads"
    ]  # fmt: skip
    assert "4/4 in" in text(browser, "#countdown")
    assert browser.find_elements("css selector", "img") == []
    for width, height in SIZES:
        resize(browser, width, height)
        assert (width, browser.execute_script(SPILLS)) == (width, [])
        assert browser.execute_script("return document.documentElement.scrollWidth") == width
        assert float(find(browser, "#scene").value_of_css_property("font-size")[:-2]) >= 15
        hidden = browser.execute_script(
            "return [...document.querySelectorAll('#place span, #section span')]"
            ".map((span) => span.scrollWidth > span.clientWidth)"
        )
        assert hidden[1:2] + hidden[3:] == [False] * 3, "the section and the bar are whole"


def test_songs_are_picked_by_buttons_and_from_the_list(browser, stand):
    assert not find(browser, "#last-song").is_enabled()
    find(browser, "#next-song").click()
    find(browser, "#next-song").click()
    assert stand.controls(2) == [("song", 2), ("song", 3)]
    stand.shows("#countdown", "next bar: song 3, Three")
    stand.play(3)
    stand.shows("#section", "Song 3: Three · riff")
    find(browser, "#songs option:last-child").click()
    stand.controls(3)
    stand.play(3)
    stand.shows("#section", "Song 6: Six · riff")
    assert [find(browser, x).is_enabled() for x in ("#last-song", "#next-song")] == [True, False]


def test_next_section_makes_its_turn_during_hold_and_is_refused_at_the_end(browser, stand):
    find(browser, "#hold").click()
    stand.shows("#lead", "You lead")
    find(browser, "#next").click()
    stand.shows("#countdown", "next bar: verse")
    beats = stand.play(2.6)
    (turn,) = [event for event in stand.logged(SectionEvent) if event.name == "verse"]
    first = next(beat for beat in beats if beat.at >= turn.at - 0.01)
    assert (first.beat, first.beats_per_bar, stand.show.status.is_held) == (1, 4, False)
    find(browser, "body").send_keys("nnnn")
    stand.shows("#alarm", "there is no section after this one")
    assert not find(browser, "#next").is_enabled()


def test_typing_is_as_in_the_terminal_and_a_scroll_presses_nothing(browser, stand):
    from selenium.webdriver import ActionChains

    resize(browser, 320, 400)
    browser.execute_script("scrollTo(0, 9999)")
    x, y, before = browser.execute_script(
        "const box = document.querySelector('[data-button=more_latency]').getBoundingClientRect();"
        "return [box.x + 9, box.y + 9, scrollY]"
    )
    for kind, down in (("Start", 0), ("Move", 30), ("Move", 60), ("End", None)):
        points = [] if down is None else [{"x": x, "y": y + down}]
        touch = {"type": f"touch{kind}", "touchPoints": points}
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", touch)
    wait_until(lambda: browser.execute_script("return scrollY") < before, "the scroll", 30)
    resize(browser, 375, 740)
    find(browser, "#stop").click()
    for count, keys in enumerate(["\n97\b6\n", "3g"], 1):
        stand.controls(count)
        ActionChains(browser).send_keys(keys.replace("\b", "\ue003")).perform()
    assert stand.controls(3) == [("stop", None), ("bpm", 96), ("song", 3)]


def test_the_metre_agrees_with_a_count_that_half_and_double_have_pinned(browser):
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        scene.tell(MeterEvent(7, COMMON, 0.9), BeatEvent(7, 7, 120, 2, 3, 0.9))
        scene.timeline = Timeline(0.0, 120.0, 2, 3, 0.9, 0.0)
        scene.shows(browser, "#bar", "123")
        assert (text(browser, "#bar"), text(browser, "#signature")) == ("123", "3/4")


def test_the_numbers_on_a_low_metergram_do_not_overprint(browser):
    resize(browser, 667, 375)
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        scene.tell(MeterEvent(7, replace(COMMON, levels=(30, 60, 120, 240, 480)), 0.9))
        scene.tell(ChartEvent(7, 7, "followed", 2, "Two", 2, "bridge", 7, 2, "6/8", 80, None))
        scene.shows(browser, "#place", "bridge")
        boxes = browser.execute_script(PRINTED)
    assert len(boxes) > 1
    for one, other in combinations(boxes, 2):
        (left, right, y, size), (other_left, other_right, other_y, _) = one, other
        assert right < other_left or other_right < left or abs(y - other_y) > 0.99 * size
