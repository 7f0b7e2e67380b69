"""How much later a DJ program has a file's sound than rtmeter does.

rtmeter drops the delay that an encoder puts before the sound, and these programs keep it. They may
also play an MP3's header as one more frame of silence. This model was inferred from the offsets in
Mixxx and dj-data-converter, and was not tried in either program: see ``docs/dj.md``.
"""

from pathlib import Path
from typing import Literal

from rtmeter.configuration.dj import DjSettings
from rtmeter.sources.mp3_frames import mp3_opening
from rtmeter.sources.mp4_edits import priming_s

Program = Literal["rekordbox", "traktor"]

_MP4_SUFFIXES = (".m4a", ".m4b", ".mp4")


def offset_s(path: Path, program: Program, settings: DjSettings) -> float:
    """0 for a file that cannot be read."""
    suffix = path.suffix.lower()
    if suffix == ".mp3" and settings.mp3_shift_ms is not None:
        return settings.mp3_shift_ms / 1000
    if suffix not in (".mp3", *_MP4_SUFFIXES):
        return 0.0
    try:
        with path.open("rb") as file:
            if suffix in _MP4_SUFFIXES:
                return priming_s(file)
            opening = mp3_opening(file)
    except OSError:
        return 0.0
    if opening is None:
        return 0.0
    skips_header = program == "rekordbox" and opening.is_xing and not opening.has_valid_lame_tag
    return opening.trimmed_s + (0 if skips_header else opening.header_s)
