"""What a setlist has its gear do, on a fake clock."""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtmeter import RtmeterError, load_config, load_setlist
from rtmeter.cli.main import main
from rtmeter.events import ControlEvent, CueEvent, PresetEvent, SectionEvent, SongEvent
from rtmeter.outputs.midi_clock import MidiClockOutput
from rtmeter.outputs.midi_dump import dump_midi
from rtmeter.outputs.osc import OscOutput
from rtmeter.setlists.toml_charts import read_songs
from rtmeter.synth.pieces import Section
from tests.setlists.gig import BEAT_S, FERMATA_S, LINES_QUARTERS, SONG, Receiver, gig
from tests.setlists.playing import follow, typed
from tests.support import ROOT, Gear, beats, free_port, scripted_show
from tests.tracking.listening import RATE, play

STARTS_S = gig().starts_s
TWO_PARTS = """sections = [
    { bars = 4, meter = "4/4", bpm = 120, name = "verse", cues = [{ program = 1 }] },
    { bars = 8, meter = "6/8", bpm = 80, cues = [{ program = 2 }, { osc = "/b" }] },
]"""


def setlist(*songs):
    with tempfile.TemporaryDirectory() as folder:
        return typed(Path(folder), *songs)


@functools.cache
def events(*controls, song=SONG, **options):
    return follow(gig(tail_s=3, **options).audio, setlist(song), *controls)


def receiver(played, *overrides, end_s=40):
    return Receiver(dump_midi(played, load_config(overrides=overrides), end_s))


def through(build, played, *overrides, fault=None):
    config = load_config(overrides=overrides)
    gear = Gear(lambda port: build(port, config))
    gear.fault = fault
    scripted_show(played, 18, *overrides).run([gear])
    return gear


def osc(target, config):
    return OscOutput(target, config.clock, config.osc)


def midi(port, config):
    return MidiClockOutput(port, config.clock, config.midi)


def test_a_program_goes_a_beat_early_and_the_rest_on_the_line():
    verse, bridge, again, fermata, coda, _ = STARTS_S
    expected = [
        (0, (0xC9, 4)),
        (verse - BEAT_S + 0.12, (0xC9, 1)),
        (bridge - BEAT_S, (0xC9, 5)),
        (bridge, (0xB0, 20, 99)),
        (again - BEAT_S, (0xC9, 1)),
        (fermata, (0xC9, 6)),
        (coda, (0x99, 49, 100)),
        (coda + 0.05, (0x89, 49, 0)),
    ]
    times_s, messages, _ = zip(*receiver(events()).cues, strict=True)
    assert list(messages) == [message for _, message in expected]
    assert times_s == pytest.approx([at_s for at_s, _ in expected], abs=0.04)


def test_osc_gets_each_section_and_cue_once_at_its_own_latency():
    gear = through(osc, events(), "osc.latency_ms=20", "clock.latency_ms=10")
    names = ["verse", "bridge", "verse", "", "coda"]
    assert gear.arguments("/rtmeter/section") == list(enumerate(names, 1))
    assert gear.arguments("/scene") == [(1,), (2,), (1,), (3,), (4,)]
    assert gear.arguments("/song") == [("closer",)]
    assert gear.arguments("/rtmeter/gear") == [("ready",), ("wait",), ("play",), ("stop",)]
    lines_s = [event.at - 0.03 for event in events() if isinstance(event, SectionEvent)]
    assert gear.times("/scene") == pytest.approx(lines_s, abs=1e-6)


@pytest.mark.parametrize("mode", ["beat", "score"])
@pytest.mark.parametrize("told", ["by a count", "by a switch"])
def test_gear_waits_through_the_fermata_and_stops_with_the_last_bar(mode, told):
    switch = events((STARTS_S[4], "next"), is_counted_back=False)
    played = receiver(events() if told == "by a count" else switch, f"midi.mode={mode}")
    places = LINES_QUARTERS if mode == "score" else [*LINES_QUARTERS[:7], 0, 4]
    assert [played.quarters_at(at_s) for at_s in gig().lines_s] == places
    assert played.stops_s == pytest.approx([STARTS_S[3], STARTS_S[5]], abs=0.05)
    assert len(played.played) == 34.5 * 24


@pytest.mark.parametrize(("mode", "quarters"), [("beat", 0), ("score", 30.5)])
def test_a_return_with_no_warning_is_joined_by_its_second_bar(mode, quarters):
    played = receiver(events(is_counted_back=False), f"midi.mode={mode}")
    assert played.quarters_at(STARTS_S[3] + FERMATA_S / 2) is None
    assert played.quarters_at(gig().lines_s[-1]) in (quarters, quarters + 4 * (mode == "beat"))


def test_a_song_that_gear_sits_out_has_only_its_cues_until_start_is_pressed():
    song = SONG.replace('end = "stop"', "gear = false")
    assert (receiver(events(song=song)).played, len(receiver(events(song=song)).cues)) == ([], 8)
    started = receiver(events((3.4, "start"), song=song))
    assert started.played[0][0] == pytest.approx(STARTS_S[1], abs=0.04)


@functools.cache
def round_again():
    """With no count-in, the band plays its verse twice."""
    six_eight = Section(bpm=80, bars=6, beats_per_bar=2, divisions=(3,))
    audio = play(Section(bars=12), six_eight).audio
    return follow(audio, setlist("offset_quarters = 8\n" + TWO_PARTS.replace("= 4,", "= 8,")))


def test_a_jump_sends_the_cues_of_the_section_that_it_lands_in():
    cues = receiver(round_again()).cues
    assert [message[1] for _, message, _ in cues] == [1, 2, 1, 2]
    assert cues[-1][0] == pytest.approx(23.5, abs=0.04)


@pytest.mark.parametrize("locate_ms", [250, 900])
def test_a_daw_is_located_on_joining_and_after_a_repeat_with_time_to_get_there(locate_ms):
    daw = receiver(round_again(), "midi.mode=score", f"midi.locate_ms={locate_ms}")
    assert [daw.quarters_at(at_s) for at_s in (8, 14, 27, 30)] == [24, 36, 46, 52]
    assert len(daw.located_s) > 1
    assert min(daw.located_s) >= locate_ms / 1000 - 0.005


def test_a_daw_waits_through_a_vamp_while_a_pattern_plays_on():
    audio = play(Section(bars=5), Section(bpm=80, bars=3, beats_per_bar=2, divisions=(3,))).audio
    played = follow(audio, setlist(TWO_PARTS.replace("bars = 4, ", "")), (9, "next"))
    daw, machine = receiver(played, "midi.mode=score"), receiver(played)
    assert [daw.quarters_at(at_s) for at_s in (9, 10, 11.5)] == [None, 4, 7]
    assert machine.quarters_at(9) is not None


@pytest.mark.parametrize(("bpm", "is_held"), [(200, False), (167, False), (200, True)])
def test_a_daw_is_stopped_off_the_chart_but_not_during_a_hold(bpm, is_held):
    known = [event for event in events() if getattr(event, "t", 0) < STARTS_S[0] + 3.7 * BEAT_S]
    held = [ControlEvent(known[-1].t, known[-1].t, "hold", 1.0)] * is_held
    daw = receiver([*known, *held, *beats(gig().lines_s[1], bpm, 40)], "midi.mode=score")
    assert daw.stops_s == pytest.approx([40 if is_held else 2.9 + 15 * 60 / bpm], abs=0.1)


def test_a_daw_that_is_connected_late_is_still_located_before_the_first_song():
    played = events(song="offset_quarters = 400\n" + SONG)
    sent = dump_midi(played, load_config(overrides=["midi.mode=score"]), 6)
    assert Receiver(each for each in sent if each[0] > 1).quarters_at(STARTS_S[0]) == 400


def test_a_cue_goes_only_to_the_output_that_it_names():
    def aimed(event):
        is_drums = isinstance(event, CueEvent) and event.cue.program == 5
        return replace(event, cue=replace(event.cue, output="Drums")) if is_drums else event

    played = [aimed(event) for event in events()]
    assert (5,) in through(midi, played, "midi.name=drums").arguments(0xC9)
    assert through(midi, played, "midi.name=keys").arguments(0xC9) == [(4,), (1,), (1,), (6,)]


def test_a_cue_that_cannot_be_sent_stops_nothing_and_a_lost_program_follows():
    gear = through(midi, events(), fault=lambda now_s: 3.7 < now_s < 5)
    assert gear.arguments(0xC9) == [(4,), (1,), (5,), (1,), (6,)]
    assert gear.times(0xC9)[2] == pytest.approx(5, abs=0.03)
    assert gear.arguments(0xB0) == [(20, 99)]
    lights = through(osc, events(), fault=lambda now_s: 3.7 < now_s < 5)
    assert lights.arguments("/scene") == [(1,), (1,), (3,), (4,)]


def test_a_songs_preset_holds_for_that_song_and_the_next_songs_cues_follow_it():
    audio = np.pad(play(Section(bars=4)).audio, (0, 11 * RATE))
    one = 'sections = [{ meter = "4/4", bpm = 120 }]'

    def played(keys):
        return follow(audio, setlist(keys + one, "cues = [{ program = 9 }]\n" + one))

    def end_s(played):
        return next(e.t for e in played if isinstance(e, SongEvent) and e.action == "end")

    usual, drums = played(""), played('preset = "drums"\n')
    assert end_s(drums) < end_s(usual) - 1.5
    first, second = (event for event in drums if isinstance(event, PresetEvent))
    assert (first.clock, second.name) == ((("catch_up_beats", 0.5),), None)
    assert [(e.t, e.cue.program) for e in drums if isinstance(e, CueEvent)] == [(end_s(drums), 9)]


@pytest.mark.parametrize(
    ("cue", "words"),
    [
        ("{ program = 128 }", "from 0 to 127"),
        ("{ program = 1, channel = 0 }", "from 1 to 16"),
        ("{ cc = 7 }", "has no value"),
        ("{ progam = 1 }", "did you mean 'program'"),
        ("{ program = 1, note = 2 }", "a cue of its own"),
        ('{ osc = "scene" }', "begin with /"),
        ('{ osc = "/a", args = [4294967296] }', "32 bits"),
        ('{ osc = "/a", args = [[1]] }', "give a whole number"),
        ('{ osc = "/a", args = [nan] }', "give a number"),
        ("{}", "sends nothing"),
        ("4", "not a list of tables"),
    ],
)
def test_a_bad_cue_is_refused_with_its_song_and_section(cue, words):
    with pytest.raises(RtmeterError, match=rf"song 1 \(Closer\): section 2 \(bridge\): .*{words}"):
        setlist(SONG.replace("{ cc = 20, value = 99 }", cue))


def test_a_midi_charts_sections_take_their_cues_from_the_song():
    cues = 'cues = [{ section = "verse", note = 1 }, { section = 2, note = 2 }]\n'
    (chart,) = setlist(cues + TWO_PARTS).songs
    assert [section.cues[-1].note for section in chart.sections] == [1, 2]
    with pytest.raises(RtmeterError, match="did you mean 'verse'"):
        setlist(cues.replace("verse", "vers") + TWO_PARTS)


def test_a_show_does_not_start_with_a_misnamed_output_or_a_score_with_no_chart(
    tmp_path, piece_path, capsys
):
    typed(tmp_path, SONG.replace("args = [2]", 'output = "lihgts"'))
    live = ["live", "--file", str(piece_path)]
    flags = ["--setlist", str(tmp_path / "set.toml"), "--osc", f"{free_port()},name=lights"]
    assert main([*live, *flags]) == 2
    assert "section 2 (bridge): no OSC output is called 'lihgts'" in capsys.readouterr().err
    assert main([*live, "--midi-virtual", "daw,mode=score"]) == 2
    assert "add --setlist" in capsys.readouterr().err


def test_a_released_setlist_with_cues_opens_whole():
    closer, ballad = load_setlist(ROOT / "tests/released/setlist-1-cues.toml").songs
    assert (closer.stops_at_end, closer.preset.name, ballad.has_gear) == (True, "band", False)
    assert closer.section_quarters == [400, 428, 428, 444]
    assert [cue.to_dict() for each in (closer, *closer.sections) for cue in each.cues] == [
        {"program": 4, "channel": 10, "output": "drums"},
        {"cc": 20, "value": 127},
        {"osc": "/scene", "args": [2, 0.5, "blue"]},
        {"note": 49, "velocity": 90},
    ]


def test_the_guides_setlist_opens_and_has_its_coda_where_the_guide_says():
    guide = (ROOT / "docs/show.md").read_text(encoding="utf-8")
    (song,) = read_songs(guide.split("```toml")[1].split("```")[0], ROOT)
    assert [len(section.cues) for section in song.chart.sections] == [1, 2, 1, 0, 1]
    assert song.chart.section_quarters[4] == 16 * 4 + 8 * 3.5


@pytest.mark.parametrize(
    ("picks", "programs"), [([(6.3, 2)], [1, 9]), ([(6.3, 2), (7.7, 1)], [1, 9, 1])]
)
def test_a_picked_song_has_its_cues_before_its_bar_line_unless_it_is_taken_back(picks, programs):
    one = 'cues = [{ program = %d }]\nsections = [{ bars = 16, meter = "4/4", bpm = 120 }]'
    controls = ((at_s, "song", song) for at_s, song in picks)
    played = follow(play(Section(bars=6)).audio, setlist(one % 1, one % 9), *controls)
    cues = [event for event in played if isinstance(event, CueEvent)]
    assert [event.cue.program for event in cues] == programs
    assert cues[1].at == pytest.approx(7.5, abs=0.04)


def test_the_doctor_names_a_cue_that_has_no_output(tmp_path, capsys):
    typed(tmp_path, SONG)
    absent = str(tmp_path / "absent.wav")
    assert main(["doctor", "--file", absent, "--setlist", str(tmp_path / "set.toml")]) == 1
    words = "WRONG cues      song 1 (Closer): its cue has no MIDI output to go to: add --midi"
    assert words in capsys.readouterr().out
