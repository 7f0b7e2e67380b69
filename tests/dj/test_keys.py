import subprocess
from dataclasses import replace

import pytest

from rtmeter import load_config
from rtmeter.dj.keys import NO_KEY, describe_key, keys_agree, parse_key
from rtmeter.dj.tags import read_tags
from tests.support import need

SETTINGS = load_config().dj
SPELLINGS = {
    "8A Am": ["Am", "a minor", "Amin", "A min", "8A", "08a", "1m", "8A - Energy 6", "A:minor"],
    "8B C": ["C", "Cmaj", "C major", "CM", "8B", "1d", " c "],
    "11A F#m": ["F#m", "Gbm", "F♯ min", "G♭ minor", "F sharp minor", "11A", "4m"],
    "6B Bb": ["Bb", "A#", "B flat major", "Bbmaj", "6B", "11d"],
    "10A Bm": ["Bm", "bm", "10A/11A"],
    "": ["", "o", "13A", "Ambient", "unknown", "128", "8Ball"],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_usual_spellings(name):
    assert {describe_key(parse_key(tag)) for tag in SPELLINGS[name]} == {name}


def test_keys_agree_as_neighbours_on_the_camelot_wheel():
    codes = [(number, letter) for number in range(1, 13) for letter in "AB"]
    for n, x in codes:
        found = {
            (m, y)
            for m, y in codes
            if keys_agree(parse_key(f"{n}{x}"), parse_key(f"{m}{y}"), 0, SETTINGS)
        }
        assert found == {(n, "A"), (n, "B"), (n % 12 + 1, x), ((n - 2) % 12 + 1, x)}
    assert keys_agree(NO_KEY, 0, 0, SETTINGS) is keys_agree(0, NO_KEY, 0, SETTINGS) is None


@pytest.mark.parametrize(
    ("b", "pitch_percent", "turned", "locked"),
    [
        ("Am", 1, True, True),
        ("Am", 3, False, True),
        ("Am", 6, False, True),
        ("Abm", 6, True, False),
        ("Bbm", -5.6, True, False),
    ],
)
def test_pitch_moves_a_key_unless_it_is_locked(b, pitch_percent, turned, locked):
    keys = parse_key("Am"), parse_key(b)
    assert keys_agree(*keys, pitch_percent, SETTINGS) is turned
    assert keys_agree(*keys, pitch_percent, replace(SETTINGS, keylock=True)) is locked


@pytest.mark.parametrize(
    ("name", "field", "flags"),
    [
        ("a.mp3", "TKEY", []),
        ("b.mp3", "INITIALKEY", []),
        ("a.flac", "INITIALKEY", []),
        ("a.ogg", "KEY", []),
        ("a.aiff", "TKEY", ["-write_id3v2", "1"]),
    ],
)
def test_the_tag_is_read_from_each_container(tmp_path, name, field, flags):
    need("ffmpeg")
    source = "-f", "lavfi", "-i", "sine=d=0.2", "-metadata", f"{field}=4A"
    subprocess.run(["ffmpeg", "-v", "error", *source, *flags, tmp_path / name], check=True)
    assert describe_key(read_tags(tmp_path / name).key) == "4A Fm"
