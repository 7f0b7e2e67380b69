"""The page in headless Chromium."""

from contextlib import closing
from urllib.parse import urlsplit

import pytest

from rtmeter import load_config
from rtmeter.events import BeatEvent, ChartEvent, ControlEvent, MeterEvent, SongEvent, StateEvent
from rtmeter.live.timeline import Timeline
from rtmeter.live.transport import Transport
from rtmeter.web.server import WebOutput
from tests.support import COMMON, MODULATION, new_desk, wait_until, waiting

BUTTONS = {"nudge": "later", "latency": "more_latency"}
HOSTILE = '<img src=x onerror="document.title=1">'


def resize(browser, width, height):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < height}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def find(browser, selector):
    return browser.find_element("css selector", selector)


def text(browser, selector):
    return browser.execute_script(
        "return document.querySelector(arguments[0])?.textContent", selector
    )


class Scene:
    """A page just after a modulation, on which time stands still in the bar's second beat."""

    def __init__(self, port=0):
        self.desk, self.status = new_desk()
        self.status.input_name, self.status.heard_s, self.status.peak = HOSTILE, 7.0, 0.1
        self.status.faults |= {"OSC desk:9000": None, f"MIDI {HOSTILE}": "the port has gone"}
        self.machine = self.status.transports[f"MIDI {HOSTILE} 2"] = Transport(load_config().clock)
        self.page = WebOutput("127.0.0.1", port, self.status, self.desk, load_config())
        self._now_s, self.timeline = 0, Timeline(0.0, 80.0, 2, 2, 0.87, 0.0)
        self.tell(StateEvent(1, "locked"), SongEvent(1, 0, "start", 2, HOSTILE))
        self.tell(MeterEvent(1, COMMON, 0.9), BeatEvent(1, 1, 120, 1, 4, 0.9), MODULATION)
        self.machine.downbeat(96)
        self.machine.play(50)

    def tell(self, *events):
        for event in events:
            self.page.handle(event)
            self.machine.handle(event)

    def shows(self, browser, selector, words):
        def is_shown():
            self._now_s += 1.5  # one bar
            self.page.advance(self.timeline, self._now_s)
            return words in (text(browser, selector) or "")

        wait_until(is_shown, f"'{words}' in {selector}", 30)

    def close(self):
        self.page.close()


@pytest.mark.parametrize("size", [(1366, 768), (375, 740), (800, 370)])
def test_it_shows_the_show_and_every_control_fits_the_screen(browser, size):
    resize(browser, *size)
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        for selector, words in {
            "#bpm": "80.0",
            "#signature": "6/8",
            "#section": f"Song 2: {HOSTILE} · Section B",
            "#scene": "playing",
            "#state": "On the beat",
            "#receivers span": HOSTILE,
            "#receivers .now": "3",
            "#bar .now": "2",
            "#words": "4/4 to 6/8",
            "#notes": "eighth = eighth",
            "#confidence": "87%",
            "#level": "-20 dB",
            "#input": HOSTILE,
            "#outputs": "OSC desk:9000: OK",
            "#outputs .failed": f"MIDI {HOSTILE}: the port has gone",
        }.items():
            scene.shows(browser, selector, words)
        assert (browser.title, browser.find_elements("css selector", "img")) == ("rtmeter", [])
        assert browser.execute_script("return document.documentElement.scrollWidth") == size[0]
        for button in browser.find_elements("css selector", "button"):
            box = button.rect
            assert min(box["width"], box["height"]) >= 44
            assert box["y"] + box["height"] <= size[1]
        scene.status.is_stalled = True
        scene.shows(browser, "#alarm", "No audio")
        bar = find(browser, "#bar").rect
        assert find(browser, "#alarm").rect["y"] > bar["y"] + bar["height"]


def test_it_follows_the_set(browser):
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        scene.shows(browser, "#words", "4/4 to 6/8")
        for event, words, machine in [
            (ControlEvent(7, 7, "stop", None), "stopped", "stopped"),
            (SongEvent(7, 6, "end", 2), "between songs", "stopped"),
            (SongEvent(7, 7.4, "start", 3), "counting in", "waiting"),
        ]:
            scene.tell(event)
            scene.shows(browser, "#scene", words)
            scene.shows(browser, "#receivers output", machine)
        assert (text(browser, "#words"), text(browser, "#receivers .now")) == ("", None)


@pytest.mark.parametrize("size", [(1366, 768), (375, 740)])
def test_it_shows_the_chart_and_cues_it(browser, size):
    resize(browser, *size)
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        scene.tell(ChartEvent(7, 7, "followed", 2, HOSTILE, 2, "bridge", 7, 2, "6/8", 80, None))
        scene.shows(browser, "#place", f"{HOSTILE}, bridge, bar 7")
        scene.shows(browser, "#countdown", "6/8 in 2 bars (80 BPM)")
        assert browser.execute_script("return document.documentElement.scrollWidth") == size[0]
        find(browser, "#next").click()
        wait_until(lambda: ("next", None) in waiting(scene.desk, scene.status), "Next section", 30)


def test_it_says_when_it_is_cut_off_and_reconnects(browser):
    with closing(Scene()) as scene:
        browser.get(scene.page.url)
        scene.shows(browser, "#bpm", "80.0")
    wait_until(lambda: "No connection" in text(browser, "#alarm"), "the alarm", 30)
    with closing(Scene(urlsplit(scene.page.url).port)) as scene:
        scene.status.faults.clear()
        scene.status.input_name = "second run"
        scene.shows(browser, "#input", "second run")
        find(browser, "#new-bpm").send_keys("9999\n")
        scene.shows(browser, "#alarm", "give 25 to 460")
        find(browser, "body").send_keys(" ")
        taken = []
        wait_until(lambda: taken.extend(waiting(scene.desk, scene.status)) or taken, "a tap", 30)
        assert taken == [("tap", None)]


def test_every_control_and_the_metergram(browser, rehearsal):
    resize(browser, 800, 600)
    show = rehearsal()
    page = WebOutput("127.0.0.1", 0, show.show.status, show.show.desk, show.config)
    show.start(page)
    browser.get(page.url)

    def send(name, value):
        if name == "bpm":
            find(browser, "#new-bpm").send_keys(f"{value:g}\n")
        else:
            find(browser, f"[data-button={BUTTONS.get(name, name)}]").click()

    show.try_every_control(send)
    share_of_blue = """
        const {width, height} = canvas = document.querySelector("canvas");
        const {data} = canvas.getContext("2d").getImageData(0, height / 3, width, height / 2);
        const blues = data.filter((blue, at) => at % 4 == 2 && blue > data[at - 2] + 40);
        return blues.length * 4 / data.length;
    """
    wait_until(lambda: 0.002 < browser.execute_script(share_of_blue) < 0.6, "the metergram", 30)
