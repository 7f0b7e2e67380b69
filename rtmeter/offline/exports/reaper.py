"""An analysis as a REAPER project: the audio, under its tempo map and markers."""

import os
from collections.abc import Iterator
from pathlib import Path

from rtmeter.errors import RtmeterError
from rtmeter.offline.exports.tables import EXPORT_FORMAT, caption, with_modulations
from rtmeter.offline.exports.tempo_map import bars_of
from rtmeter.offline.result import Analysis
from rtmeter.sources.files import FFMPEG_SUFFIXES
from rtmeter.text import printable

_SQUARE = 1  # a tempo that holds until the next
_SETS_SIGNATURE = "0 1"  # a point that is not selected, and whose signature takes effect
_SOURCES = dict.fromkeys(FFMPEG_SUFFIXES, "VIDEO") | {
    ".flac": "FLAC",
    ".mp3": "MP3",
    ".oga": "VORBIS",
    ".ogg": "VORBIS",
    ".opus": "OPUS",
    ".wv": "WAVPACK",
}


def project_text(analysis: Analysis, source: Path) -> str:
    points = list(_tempo_points(analysis))
    _, bpm, signature = points[0]
    assert signature
    name, whole = _quoted(source.stem, source), os.path.abspath(source)  # noqa: PTH100
    markers = [
        f"MARKER {number} {section.start_s:.6f} {_quoted(caption(section, change), source)} 0"
        for number, (section, change) in enumerate(with_modulations(analysis), start=1)
    ]
    item = _chunk(
        "ITEM",
        "POSITION 0",
        f"LENGTH {analysis.duration_s:.6f}",
        "LOOP 0",
        "BEAT 0",  # timed in seconds, so that editing the tempo does not stretch it
        f"NAME {name}",
        *_chunk(
            f"SOURCE {_SOURCES.get(source.suffix.lower(), 'WAVE')}",
            f"FILE {_quoted(whole, source)}",
        ),
    )
    envelope = (
        f"PT {at_s:.9f} {rate:.8f} {_SQUARE}"
        + (f" {new[1] << 16 | new[0]} {_SETS_SIGNATURE}" if new else "")
        for at_s, rate, new in points
    )
    project = _chunk(
        'REAPER_PROJECT 0.1 "6.0" 0',
        *_chunk("NOTES 0 2", f"|rtmeter project, format {EXPORT_FORMAT}"),
        f"TEMPO {bpm:.8f} {signature[0]} {signature[1]}",
        *_chunk("TEMPOENVEX", "ACT 1 -1", "VIS 1 0 1", f"DEFSHAPE {_SQUARE} -1 -1", *envelope),
        *markers,
        *_chunk("TRACK", f"NAME {name}", *item),
    )
    return "\n".join([*project, ""])


def _tempo_points(analysis: Analysis) -> Iterator[tuple[float, float, tuple[int, int] | None]]:
    """Each beat's time and its tempo in quarter notes a minute, with a signature if that is new."""
    at_s, signature = 0.0, None
    for bar in bars_of(analysis):
        for end_s in [*bar.starts_s[1:], bar.end_s]:
            new = bar.signature if bar.signature != signature else None
            yield at_s, 60 * bar.beat_quarters / (end_s - at_s), new
            at_s, signature = end_s, bar.signature


def _chunk(head: str, *lines: str) -> list[str]:
    return [f"<{head}", *(f"  {line}" for line in lines), ">"]


def _quoted(text: str, source: Path) -> str:
    """The format has three kinds of quotation mark, and no escapes."""
    mark = next((mark for mark in "\"'`" if mark not in text), None)
    if mark is None or printable(text) != text:
        raise RtmeterError(f"{source} has a path that a REAPER project cannot hold: rename it")
    return f"{mark}{text}{mark}"
