import pytest

from rtmeter import RtmeterError
from rtmeter.evaluation.annotations import Annotations, Section, read_annotations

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
