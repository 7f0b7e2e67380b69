"""What the page shows of a setlist."""

from typing import Any

from rtmeter.configuration.charts import Setlist
from rtmeter.events import ChartEvent
from rtmeter.live.status import Status
from rtmeter.text import printable
from rtmeter.wording import describe_countdown, describe_turn, place_in_parts


class SetlistView:
    """``songs`` and ``strip`` are long, and stay the same objects until they change."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._strip_song = 0
        self.songs: list[str] = []
        self.strip: list[dict[str, Any]] = []

    def paint(self, event: ChartEvent) -> dict[str, Any]:
        bookmark, tracker = self._status.bookmark, self._status.tracker
        lead = "chart" if (bookmark.is_led if bookmark else event.state == "followed") else "ear"
        if bookmark:
            self._list(bookmark.setlist, event.song)
        return {
            "song": bookmark.song if bookmark else event.song,
            "state": "due" if event.bars_left == 1 else event.state,
            "place": [printable(part) for part in place_in_parts(event)],
            "countdown": printable(describe_countdown(event)),
            "section": event.section if event.state == "followed" else None,
            "bar": event.bar,
            "lead": "hand" if tracker and (tracker.is_held or tracker.is_pinned) else lead,
            "turn": printable(describe_turn(bookmark, event)) if bookmark else "",
            "can_turn": not (bookmark and bookmark.no_turn),
        }

    def _list(self, setlist: Setlist, song: int) -> None:
        if not self.songs:
            numbered = enumerate(setlist.songs, 1)
            self.songs = [printable(f"{n} {chart.name or ''}".strip()) for n, chart in numbered]
        if song != self._strip_song:
            self._strip_song = song
            self.strip = [
                {
                    "name": printable(section.name or section.meter),
                    "bars": section.written_bars,
                    "is_open": not section.bars,
                }
                for section in setlist.songs[song - 1].sections
            ]
