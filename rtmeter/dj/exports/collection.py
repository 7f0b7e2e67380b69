"""What the exports for DJ programs share."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from rtmeter.configuration.dj import DjSettings
from rtmeter.dj.cues import Cue
from rtmeter.dj.entry import Entry
from rtmeter.dj.exports.offsets import Program, offset_s
from rtmeter.dj.markers import Marker

CRATE_FORMAT = 1
_OUR_MARK = b"<!-- rtmeter crate, format "
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Track:
    """``path`` is whole. The markers and cues are where the program should have them."""

    path: Path
    entry: Entry
    markers: Sequence[Marker]
    cues: Sequence[Cue]

    @property
    def title(self) -> str:
        return self.entry.tags.title or self.path.stem


def track_for(
    program: Program, name: str, entry: Entry, cues: Sequence[Cue], settings: DjSettings
) -> Track:
    path = Path(os.path.abspath(name))  # noqa: PTH100, which drops ".." and keeps links
    markers = entry.markers
    if (markers or cues) and (shift_s := offset_s(path, program, settings)):
        markers = [_after_zero(m._replace(at_s=m.at_s + shift_s)) for m in markers]
        cues = [Cue(max(at_s + shift_s, 0), words) for at_s, words in cues]
    return Track(path, entry, markers, cues)


def _after_zero(marker: Marker) -> Marker:
    bar_s = marker.beats_per_bar * 60 / marker.bpm
    return marker._replace(at_s=marker.at_s + bar_s) if marker.at_s < 0 else marker


def fits_xml(text: str) -> bool:
    return not _NOT_XML.search(text)


def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    """A child. An attribute of None is left out, and what XML cannot hold becomes U+FFFD."""
    texts = {k: _NOT_XML.sub("\ufffd", str(v)) for k, v in attributes.items() if v is not None}
    return ElementTree.SubElement(parent, tag, texts)


def xml_bytes(root: ElementTree.Element) -> bytes:
    ElementTree.indent(root)
    head = b'<?xml version="1.0" encoding="UTF-8"?>\n%s%d -->\n' % (_OUR_MARK, CRATE_FORMAT)
    return head + ElementTree.tostring(root, "unicode").encode() + b"\n"
