import json
from pathlib import Path

import pytest

from rtmeter import RtmeterError
from rtmeter.evaluation.annotations import Annotations, Section, read_annotations
from rtmeter.evaluation.runs import remarks
from tests.mangling import mangled, outcomes

BEATS_S = (0.25, 0.75, 1.25, 1.75, 2.25, 2.75)
PLACES = (3, 1, 2, 3, 1, 2)
SEGMENTS = (
    "start,end,label,bpm,beats_per_bar,subdivision,levels,modulation\n"
    "0.000,20.500,A,120.5,4,2,30.1 60.2 120.5,\n"
    "20.500,41.250,B,,,,,NoMe\n"
)
SECTIONS = (Section(0, 20.5, "A", 120.5), Section(20.5, 41.25, "B", None, "NoMe"))
LAYER = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE sonic-visualiser>
<sv><data><model id="1" sampleRate="8000" type="sparse" dimensions="1" dataset="0"/>
<dataset id="0" dimensions="1">{}</dataset></data></sv>"""


@pytest.fixture
def read(tmp_path):
    def read(ending, content, encoding="utf-8"):
        (tmp_path / f"take 1.2{ending}").write_bytes(content.encode(encoding))
        return read_annotations(tmp_path / "take 1.2.wav", duration_s=60)

    return read


def rows(pattern, mark="."):
    return "".join(
        pattern.format(t=f"{at_s:.3f}".replace(".", mark), n=place, f=int(at_s * 8000)) + "\n"
        for at_s, place in zip(BEATS_S, PLACES, strict=True)
    )


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        (".beats", rows("{t}\t{n}")),
        (".beats", rows("  {t}   {n}.000e+00")),
        (".beats", rows("{t} {n}", ",")),
        (".beats", rows("0:0{t} {n}")),
        (".beats", rows("{t}\t{n}\t7")),
        (".beats", "# tapped\nTake 2, second try\n\ntime\tbeat\n" + rows("{t}\t{n}\r\n\t")),
        (".BEATS", rows('"{t}","{n}"', ",")),
        (".beats.csv", "sep=;\nZeit;Schlag\n" + rows("{t};{n};;", ",")),
        (".beats.csv", "Beat,Time (s)\n" + rows("{n},{t}")),
        (".beats.CSV", rows(",{t},{n}")),
        (".txt", rows("{t}\t{t}\t{n}\n\\\t100.0\t900.0", ",")),
        (".csv", rows('{t},"12.{n}"')),
        (".csv", "TIME,LABEL\n" + rows("{t},4.{n}")),
        (".svl", LAYER.format(rows('<point frame="{f}" label="1.{n}"/>'))),
    ],
)
def test_beats_as_people_save_them(read, ending, content):
    assert read(ending, content) == Annotations(BEATS_S, (0.75, 2.25))


@pytest.mark.parametrize(
    "content", [rows("{t}"), rows("{t}", ","), rows("{t},New Point"), rows("{t}\t{t}\t")]
)
def test_beats_with_no_places_have_no_downbeats(read, content):
    assert read(".beats", content) == Annotations(BEATS_S, None)


def test_a_running_count_is_not_a_bar(read):
    assert read(".csv", "".join(f"{n / 2},{n}\n" for n in range(1, 40))).downbeats_s is None


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (SEGMENTS, "utf-8"),
        (SEGMENTS, "utf-8-sig"),
        (SEGMENTS.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Répétition\n\n" + SEGMENTS.replace(",", ";").replace(".", ","), "cp1252"),
        (SEGMENTS.split("\n", 1)[1].replace("NoMe", "nome").replace("\n", "\r"), "utf-8"),
    ],
)
def test_segments_as_spreadsheets_save_them(read, content, encoding):
    assert read(".segments.csv", content, encoding).sections == SECTIONS


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        (".txt", "0,0\t20,0\tA, slow\n20,0\t60,0\tB\n"),
        (".lab", "0.0 20.0 A, slow\n20.0 60.0 B\n"),
        (".txt", "0.0\t0.0\tA, slow\n20.0\t20.0\tB\n"),
        (".csv", '0.0,1,20.0,"A, slow"\n20.0,2,40.0,"B"\n'),
        (".csv", '0.0,"A, slow"\n20.0,"B"\n'),
        (
            ".svl",
            LAYER.format(
                '<point frame="0" value="0" duration="160000" label="A, slow"/>'
                '<point frame="160000" value="1" duration="320000" label="B"/>'
            ),
        ),
    ],
)
def test_sections_from_audacity_and_sonic_visualiser(read, ending, content):
    assert read(ending, content).sections == (Section(0, 20, "A, slow"), Section(20, 60, "B"))


def test_labels_in_an_old_code_page_stay_apart(read):
    sections = read(".txt", "0\t20\tКуплет\n20\t40\tПрипев\n40\t60\tКуплет\n", "cp1251").sections  # noqa: RUF001
    assert sections[0].label == sections[2].label != sections[1].label


def test_points_mark_changes_and_tempi_come_from_the_beats(read):
    read(".beats", "".join(f"{at_s}\n" for at_s in [*range(20), *range(20, 60, 2)]))
    sections = read(".txt", "20.0\t20.0\t\n").sections
    assert [(s.start_s, s.end_s, s.bpm) for s in sections] == [(0, 20, 60), (20, 60, 30)]


@pytest.mark.parametrize(
    "content",
    ["30.5 61 122\n61 122\n", "30,5 61 122\n61 122\n", "Rates\n30,5;61;122\n61;122;\n"],
)
def test_levels(read, content):
    assert read(".levels", content).levels_bpm == ((30.5, 61, 122), (61, 122))


def test_notes_beside_the_audio_are_not_labels(read):
    assert read(".txt", "Second take.\nToo fast from bar\n12 onward\n") == Annotations()


@pytest.mark.parametrize(
    ("ending", "content", "words"),
    [
        (".beats", "1,1\n2,2\n3,3\n", "line 1: '1,1' could be one number or two"),
        (".beats", "0.5\t1\n1,250\t2\n", "line 2: '1,250' has a comma"),
        (".beats", "0.5\n\n1.0\n0.7\n", "line 4: 0.7 s is not after 1 s"),
        (".beats", "0.5\nnan\n", "line 2: 'nan' is not a time"),
        (".beats", "#N/A\t1\n1.0\t2\n", "line 1: '#N/A' is not a time"),
        (".beats", "0.5x\n1.0\n", "line 1: '0.5x' is not a time"),
        (".beats", "-0.5\n1.0\n", "line 1: a time is not from 0"),
        (".beats", "500\n1000\n", "line 2: 1000 s is far beyond"),
        (".beats", "0.5 0\n1.0 1\n", "line 1: '0' is no place in a bar"),
        (".beats", "", "holds no rows"),
        (".csv", "FRAME,LABEL\n100,1\n200,2\n", "line 1: 'FRAME' is not in seconds"),
        (".txt", "0.0\n3.0\n6.0\n", "line 2: labels 3.0 s apart could be beats, bars or sections"),
        (".txt", "0.5\t30.5\tA\n30.5\t20.5\tB\n", "line 2: it ends at 20.5 s"),
        (".txt", "0.5\t50.5\tA\n30.5\t60.0\tB\n", "line 1: it overlaps"),
        (".segments.csv", SEGMENTS.replace("NoMe", "C3"), "line 3: 'C3' is no class"),
        (".levels", "60,120\n", "line 1: '60,120' could be one number or two"),
        (".levels", "60\n120\n", "line 2: this could be a level or an annotator"),
        (".svl", LAYER.format('<point frame="x"/>'), "line 4: this is not a whole"),
    ],
)
def test_doubt_is_reported_with_file_and_line(read, ending, content, words):
    with pytest.raises(RtmeterError) as caught:
        read(ending, content)
    assert f"take 1.2{ending}" in str(caught.value)
    assert words in str(caught.value)


def test_two_files_of_one_kind_are_refused_but_a_named_one_beats_a_plain_one(read):
    read(".txt", "5.0\n5.5\n")
    assert read(".beats", rows("{t}")).beats_s == BEATS_S
    with pytest.raises(RtmeterError, match="both give beats"):
        read(".beats.csv", rows("{t}"))


def worded(down, other, pattern="{}\t{}\n"):
    pairs = zip(BEATS_S, PLACES, strict=True)
    return "".join(pattern.format(at_s, down if place == 1 else other) for at_s, place in pairs)


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        (".beats", worded("db", "b")),
        (".csv", worded("Downbeat", "Beat", "{},{}\n")),
        (".txt", worded("D", "", "{0}\t{0}\t{1}\n")),
        ("_annotations.txt", worded("db,3/4,0", "b", "{0}\t{0}\t{1}\n")),
        (".wav.beats", rows("{t} {n}")),
        (".wav.txt", rows("{t} {n}")),
        ("_beats.txt", rows("{t} {n}")),
    ],
)
def test_downbeats_in_words_and_other_names(read, ending, content):
    annotations = read(ending, content)
    assert (annotations, annotations.notes) == (Annotations(BEATS_S, (0.75, 2.25)), ())


def test_words_that_are_not_known_lose_no_downbeats_in_silence(read):
    annotations = read(".beats", worded("strong", "weak"))
    assert annotations == Annotations(BEATS_S, None)
    assert "gives no downbeats" in annotations.notes[0]


def layer(namespace, observations):
    data = [dict(zip(("time", "duration", "value"), one, strict=True)) for one in observations]
    return {"namespace": namespace, "data": data}


def jams(*layers, **more):
    return json.dumps({"annotations": layers, **more})


BEATS = layer("beat", zip(BEATS_S, [0] * 6, PLACES, strict=True))
SPANS = layer("segment_open", [(20.5, 20.75, "B"), (0, 0, "silence"), (0, 20.5, "A")])
SANDBOX = {
    "format": 1,
    "sections": [{"start": 0.0, "bpm": 120.5}, {"start": 20.5, "bpm": None}],
    "modulations": [{"at": 20.5, "type": "NoMe"}],
}
REGIONS = (
    "#,Name,Start,End,Length\n"
    'R2,"B, slow",0:20.500,1:00.000,0:39.500\n'
    "R1,1,0:00.000,0:20.500,0:20.500\n"
)


@pytest.mark.parametrize(
    "beats",
    [
        BEATS,
        {"namespace": "beat", "data": {"time": BEATS_S, "duration": [0.5] * 6, "value": PLACES}},
        layer("beat_position", [(b["time"], 0, {"position": b["value"]}) for b in BEATS["data"]]),
    ],
)
def test_jams(read, beats):
    content = jams(layer("chord", [(0, 9, "C")]), SPANS, beats, sandbox=SANDBOX)
    assert read(".jams", content, "utf-16") == Annotations(BEATS_S, (0.75, 2.25), SECTIONS)


def test_jams_in_a_code_page_or_with_a_mistyped_namespace_says_so(read):
    spans = layer("segment_open", [(0, 20, "\xe9"), (20, 40, "\xe8")])
    content = json.dumps(
        {"annotations": [spans, BEATS | {"namespace": "beats"}]}, ensure_ascii=False
    )
    found = read(".jams", content, "cp1252")
    assert [section.label for section in found.sections] == ["\xe9", "\xe8"]
    namespace, encoding = found.notes
    assert "unknown namespace 'beats'" in namespace
    assert "is not Unicode" in encoding


def test_of_jams_with_several_annotators_or_levels_the_first_is_taken(read):
    levels = [(0, 9, {"label": "a", "level": 1}), (0, 60, {"label": "A", "level": 0})]
    found = read(".jams", jams(BEATS, layer("beat", [(9, 0, 1)]), layer("multi_segment", levels)))
    assert (found.beats_s, found.sections) == (BEATS_S, (Section(0, 60, "A", 120),))
    assert "2 annotations of beats" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        (REGIONS, 0),
        (REGIONS.replace(",", "\t").replace("\t slow", ", slow"), 0),
        (REGIONS + "M1,solo,0:30.000,,\n", 1),
        ('#,Name,Start,End,Length,Color\nM1,1,0.000,,,\nM2,"B, slow",20.500,,,FF0000\n', 0),
    ],
)
def test_regions_and_markers_from_reaper(read, content, notes):
    found = read(".csv", content)
    assert found.sections == (Section(0, 20.5, "1"), Section(20.5, 60, "B, slow"))
    assert len(found.notes) == notes


@pytest.mark.parametrize(
    ("ending", "content", "words"),
    [
        (".csv", "#,Name,Start,End\nR1,A,1.1.00,9.1.00\n", "line 2: '1.1.00' is in bars"),
        (".jams", jams(BEATS)[:-9], "line 1: this is not whole JSON"),
        (".jams", "[]", "is not JAMS"),
        (".jams", jams(layer("beat", [(1, 0, 1), (1, 0, 2)])), "beat 2: 1 s is not after"),
    ],
)
def test_doubt_in_other_programs_files(read, ending, content, words):
    with pytest.raises(RtmeterError, match=words):
        read(ending, content)


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    """Makes each file with one beat, at as many seconds as its place in the call."""
    monkeypatch.chdir(tmp_path)

    def lay_out(*names):
        for number, name in enumerate(names):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{number}.0\n")

    return lay_out


@pytest.mark.parametrize(
    ("audio", "right", "others", "folder"),
    [
        ("set/a.wav", "set/annotations/a.beats", [], None),
        ("set/audio/a.wav", "set/Annotations/beats/a.beats", [], None),
        (
            "audio/rock/a.wav",
            "annotations/rock/a.beats",
            ["audio/pop/a.wav", "annotations/pop/a.beats"],
            None,
        ),
        ("set/a.wav", "set/a.beats", ["set/a 2.wav", "set/a 2.beats", "set/a.midi.txt"], None),
        ("a.wav", "a.beats", ["a beats.wav", "a beats.txt", "a.b.wav"], None),
        ("set/a.wav", "set/a.wav.beats", ["set/a.mp3", "set/a.mp3.beats"], None),
        ("set/B\u00fchne.wav", "set/bu\u0308hne.beats", [], None),
        ("set/a.wav", "truth/a.beats", [], "truth"),
        ("set/rock/a.wav", "truth/rock/a.beats", ["set/pop/a.wav", "truth/pop/a.beats"], "truth"),
    ],
)
def test_where_annotations_are_found(lay_out, audio, right, others, folder):
    lay_out(audio, right, *others)
    found = read_annotations(Path(audio), folder=folder and Path(folder))
    assert (found.beats_s, found.notes) == ((1,), ())


@pytest.mark.parametrize(
    ("other", "folder", "words"),
    [
        ("set/a (final).txt", None, "name it a.beats.txt"),
        ("set/a.downbeats", None, "name it a.beats.txt"),
        ("set/annotations/ann/a.beats", None, "give its folder as --annotations"),
        ("set/a.beats", "truth", "give its folder as --annotations"),
        ("truth/ann/a.beats", "truth", "give its folder as --annotations"),
    ],
)
def test_a_likely_file_that_is_passed_over_is_named(lay_out, other, folder, words):
    lay_out("set/a.wav", other, "set/another.beats")
    found = read_annotations(Path("set/a.wav"), folder=folder and Path(folder))
    (note,) = found.notes
    assert found == Annotations()
    assert note.startswith(f"{Path(other)} was passed over")
    assert words in note


def test_audio_that_is_a_link_keeps_the_annotations_beside_the_link(lay_out):
    lay_out("disk/far/away/a.wav", "set/annotations/a.beats")
    Path("set/audio").symlink_to(Path("disk/far/away").absolute())
    assert read_annotations(Path("set/audio/a.wav")).beats_s == (1,)


def test_the_nearest_file_wins_and_the_other_is_named(lay_out):
    lay_out("a.wav", "a.beats", "annotations/a.beats")
    found = read_annotations(Path("a.wav"))
    assert found.beats_s == (1,)
    assert found.notes == (
        f"{Path('annotations/a.beats')} was passed over: beats come from a.beats",
    )


def test_one_file_for_two_recordings_is_pointed_out(lay_out):
    lay_out("rock/a.wav", "pop/a.wav", "truth/a.beats")
    tracks = [Path("rock/a.wav"), Path("pop/a.wav")]
    (note,) = remarks([(track, read_annotations(track, folder=Path("truth"))) for track in tracks])
    assert "was used for both" in note


@pytest.mark.parametrize(
    ("ending", "samples"),
    [
        (".beats", [rows("{t}\t{n}"), rows("{t} 1.{n}", ","), worded("db", "b")]),
        (".csv", [SEGMENTS, REGIONS, rows("{t},{n}"), "0:00;A\n0:20,5;B\n"]),
        (".levels", ["30.5 61 122\n61 122\n"]),
        (".svl", [LAYER.format(rows('<point frame="{f}" label="1.{n}"/>'))]),
        (".jams", [jams(BEATS, SPANS, sandbox=SANDBOX)]),
    ],
)
def test_any_bytes_give_annotations_or_a_message(tmp_path, ending, samples):
    def check(_):
        found = read_annotations(tmp_path / "a.wav", duration_s=60)
        assert found.files or found.notes
        for times_s in (found.beats_s or (), [section.start_s for section in found.sections]):
            assert list(times_s) == sorted(set(times_s))
            assert all(0 <= at_s <= 130 for at_s in times_s)

    contents = mangled(map(str.encode, samples), 400)
    assert outcomes(check, tmp_path / f"a{ending}", contents) == {"read", "refused"}
