"""Setlists as people type them, and as MIDI files."""

import random
from pathlib import Path

import mido
import pytest

from rtmeter import RtmeterError, load_setlist
from rtmeter.setlists.toml_charts import charts_text

RELEASED = Path(__file__).parents[1] / "released" / "setlist-1.toml"
TYPED = """format = 1

[[song]]
name = "Café"
sections = [
    { bars = 16, meter = "4/4", bpm = 120 },
    { bars = 8, meter = "6/8", bpm = 80, name = "bridge" },
    { meter = "12/8" },  # as long as the band likes
]

[[song]]
sections = [{ meter = " 7 / 8", bpm = 220.5 }]
"""
ROWS = [
    ("Café", [(16, 4, False, 120, None), (8, 2, True, 80, "bridge"), (None, 4, True, 80, None)]),
    (None, [(None, 7, False, 220.5, None)]),
]


def rows(setlist):
    def row(s):
        return s.bars, s.beats_per_bar, s.is_compound, round(s.bpm, 1), s.name

    return [(song.name, [row(s) for s in song.sections]) for song in setlist.songs]


def load(tmp_path, data):
    (path := tmp_path / "set.toml").write_bytes(data)
    return load_setlist(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    assert rows(load(tmp_path, TYPED.replace("\n", line_end).encode(encoding))) == ROWS


def test_what_is_written_reads_the_same(tmp_path):
    setlist = load(tmp_path, TYPED.replace("Café", 'A \\"B\\" \\\\ 🥁').encode())
    assert load(tmp_path, charts_text(setlist.songs).encode()) == setlist


def test_the_first_format_opens():
    ((name, sections),) = rows(load_setlist(RELEASED))
    assert name == "Song 1"
    assert [section[:3] for section in sections] == [(8, 4, False), (10, 2, True), (None, 4, False)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bpm = 80", "bmp = 80", r"song 1 \(Café\): section 2 \(bridge\): .*did you mean 'bpm'"),
        ("bpm = 80", 'bpm = "80"', r"section 2 \(bridge\): .*give a number"),
        ("bpm = 80", "bpm = 800", "section 2 .*give 25 to 460"),
        ("bars = 8", "bars = 0", "section 2 .*from 1 to"),
        ("bars = 8", "bars = 7.5", "section 2 .*a whole number"),
        ('"6/8"', '"6:8"', "section 2 .*give a time signature"),
        ('"6/8"', '"35/8"', "section 2 .*bars of 1 to 32"),
        ('"6/8"', '"2+0+3/8"', "section 2 .*at least one note"),
        ('"6/8"', '"4/4+"', "section 2 .*give a time signature"),
        ('name = "bridge"', 'like = "brige"', "section 2: no earlier section is called 'brige'"),
        ('name = "Café"', 'beats = "a.beats"', "song 1: beats belongs to a recording"),
        ('name = "Café"', 'chart = "a.mid"', "song 1: it has both sections and a chart"),
        ('name = "Café"', 'recording = ""', "song 1: recording is not a path"),
        ('name = "Café"', 'recording = "a"\nstart_s = 9\nend_s = 3', "a time after start_s"),
        ('name = "Café"', 'recording = "C:\\music\\a.wav"', "with / between its folders"),
        ('"6/8"', "6/8", "song 1: not valid TOML .*line 7.*straight quotes"),
        (", bpm = 220.5", "", "song 2: section 1: it has no bpm"),
        ("sections = [{", "bpm = 9\nsections = [{", "song 2: 'bpm' belongs to a section"),
        ("sections = [{", "section = [{", "song 2: .*did you mean 'sections'"),
        ("[[song]]", "[[songs]]", r"begin each song with \[\[song\]\]"),
        ("format = 1", "format = 2", "upgrade rtmeter"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(tmp_path, old, new, words):
    with pytest.raises(RtmeterError, match=f"set.toml: .*{words}"):
        load(tmp_path, TYPED.replace(old, new).encode())


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(RtmeterError, match=r"song 1 .*save the file as UTF-8"):
        load(tmp_path, TYPED.encode("cp1252"))


def save_midi(path, *dated):
    """Each is a time in quarter notes, and a signature, a tempo, a marker, or None for a note."""
    midi, last = mido.MidiFile(ticks_per_beat=96), 0
    track = midi.add_track()
    for quarters, what in dated:
        if isinstance(what, tuple):
            message = mido.MetaMessage("time_signature", numerator=what[0], denominator=what[1])
        elif isinstance(what, str):
            message = mido.MetaMessage("marker", text=what)
        elif what:
            message = mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(what))
        else:
            message = mido.Message("note_on", note=60, velocity=90)
        track.append(message.copy(time=round(96 * (quarters - last))))
        last = quarters
    midi.save(path)
    return path


def test_midi_files_are_songs_with_their_tempo_maps_and_markers(tmp_path):
    opener = save_midi(
        tmp_path / "Opener.mid",
        *[(0, 120), (4, "verse"), (4, None), (20, 121), (36, "chorus"), (52, (6, 8))],
        *[(76, (4, 4)), (76, 90), (100, None)],
    )
    waltz = save_midi(tmp_path / "Waltz.MID", (0, (1, 4)), (0, 150), (1, (3, 4)), (25, (9, 4)))
    assert rows(load_setlist(opener, waltz)) == [
        (
            "Opener",
            [
                (8, 4, False, 120.5, "verse"),
                (4, 4, False, 121, "chorus"),
                (8, 2, True, 80.7, None),
                (None, 4, False, 90, None),
            ],
        ),
        (
            "Waltz",
            [(8, 3, False, 150, None), (None, 9, False, 150, None)],
        ),
    ]


def meters(setlist):
    return [(s.bars, s.meter, round(s.bpm)) for s in setlist.songs[0].sections]


def test_any_bar_can_be_typed_and_written_again(tmp_path):
    text = """[[song]]
    sections = [
        { bars = 4, meter = "11/8", bpm = 240, name = "verse" },
        { bars = 2, meter = "2 + 2 + 3 / 8" },
        { bars = 1, meter = "1/8" },
        { bars = 8, meter = "4/4+3+3+2/8", bpm = 120 },
        { meter = "free" },
        { bars = 3 },
        { like = "verse" },
        { like = "verse", bars = 2, bpm = 220, name = "tag" },
        { meter = "3+3/8", bpm = 80 },
    ]"""
    setlist = load(tmp_path, text.encode())
    assert meters(setlist) == [
        (4, "11/8", 240), (2, "2+2+3/8", 240), (1, "1/8", 240), (8, "4/4+3+3+2/8", 120),
        (None, "free", 0), (3, "4/4+3+3+2/8", 120), (4, "11/8", 240), (2, "11/8", 220),
        (None, "3+3/8", 80),
    ]  # fmt: skip
    sections = setlist.songs[0].sections
    assert [s.beats_per_bar for s in sections] == [11, 7, 1, 4, 0, 4, 11, 11, 2]
    assert [s.name for s in sections[-3:-1]] == ["verse", "tag"]
    assert sections[3].beats_s(1) == (0.25,) * 8
    assert load(tmp_path, charts_text(setlist.songs).encode()) == setlist


RITARDANDO = [(0, 100), (16, 94), (18, 88), (20, 82), (22, 76), (24, (3, 4)), (24, 100), (30, 100)]
IN_TURN = [(16 + 7 * (k // 2) + 4 * (k % 2), (4 - k % 2, 4)) for k in range(1, 8)]


@pytest.mark.parametrize(
    ("dated", "expected"),
    [
        ([(12, (1, 8)), (12.5, (4, 4))], [(3, "4/4", 120), (1, "1/8", 240), (None, "4/4", 120)]),
        ([(16, 127), (32, 135), (44, 135)], [(4, "4/4", 120), (4, "4/4", 127), (None, "4/4", 135)]),
        (RITARDANDO, [(6, "4/4", 100), (None, "3/4", 100)]),
        ([(16, "in turn"), *IN_TURN], [(4, "4/4", 120), (None, "4/4+3/4", 120)]),
        (
            [(0, (19, 16)), (9.5, (40, 4))],
            [(2, "19/16", 480), (2, "4/4", 120), (None, "32/4", 120)],
        ),
    ],
)
def test_a_tempo_map_keeps_every_bar_and_step(tmp_path, dated, expected):
    assert meters(load_setlist(save_midi(tmp_path / "a.mid", *dated))) == expected


def test_a_first_signature_that_overruns_its_bars_has_an_upbeat(tmp_path):
    (song,) = load_setlist(save_midi(tmp_path / "a.mid", (17, (3, 4)))).songs
    assert (song.sections[0].bars, len(song.sections), song.upbeat_s) == (4, 2, 0.5)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("shift_jis", ["間奏", "Aメロ"]),
        ("cp1252", ["Début", "Brücke à côté"]),
        ("utf-8", ["Début", "サビ"]),
    ],
)
def test_markers_are_read_in_their_encoding(tmp_path, encoding, names):
    first, second = (name.encode(encoding).decode("latin-1") for name in names)
    (song,) = load_setlist(save_midi(tmp_path / "a.mid", (0, first), (8, second))).songs
    assert [section.name for section in song.sections] == names


def test_too_many_bars_are_refused(tmp_path):
    sections = "{ bars = 9999, meter = '4/4', bpm = 120 }, " * 11
    with pytest.raises(RtmeterError, match="over 100,000 bars: split it"):
        load(tmp_path, f"[[song]]\nsections = [{sections}]".encode())


@pytest.mark.parametrize("suffix", [".toml", ".mid"])
def test_any_bytes_give_a_setlist_or_one_line(tmp_path, suffix):
    midi = save_midi(tmp_path / "a.mid", (0, 120), (0, (3, 4)), (3, "a"), (9, (6, 8)), (30, None))
    clean, rng, read = (
        midi.read_bytes() if suffix == ".mid" else TYPED.encode(),
        random.Random(0),
        0,
    )
    for _ in range(400):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = rng.choice(
                [rng.randbytes(1), clean[at - 9 : at], b""]
            )
        (path := tmp_path / f"b{suffix}").write_bytes(data)
        try:
            read += all(song.sections for song in load_setlist(path).songs)
        except RtmeterError as error:
            assert str(path) in str(error)
    assert 20 < read < 380
