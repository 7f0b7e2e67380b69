import pytest

from rtmeter.events import Meter
from rtmeter.tracking.metre.classes import classify, meter_of, section_label


def metre(bpm, beats=4, *divisions):
    return meter_of("", bpm, beats, divisions or (2,))


ROWS = [
    ("NoMe", "other", metre(120), Meter(""), None, None),
    ("NoMo", "other", metre(120), metre(124), 120, "1/1"),
    ("T2", "metric", metre(120), metre(120, 3), 120, "1/1"),
    ("SA", "other", metre(120), metre(120, 4, 2, 2), 120, "1/1"),
    ("T1", "metric", metre(120), metre(120, 4, 3), 120, "1/1"),
    ("T1H", "metric", metre(120), metre(120, 3, 3), 120, "1/1"),
    ("IM", "metric", metre(90, 4, 2, 2), metre(90, 4, 2, 3), 90, "1/1"),
    ("IM", "metric", metre(120, 4, 2, 2), metre(120, 3), 120, "1/1"),
    ("TM", "other", metre(120), metre(150), None, "5/4"),
    ("TM", "other", metre(120), metre(131), None, None),
    ("OC", "other", metre(120), metre(140, 3), None, "7/6"),
    ("C1.1", "combined", metre(120), metre(80, 2, 3), 240, "2/3"),
    ("C1.2", "combined", metre(120, 4, 2, 2), metre(80, 2, 3, 2), 240, "2/3"),
    ("C2.1", "combined", metre(120), metre(90, 3), 30, "3/4"),
    ("C2.2", "combined", metre(100), metre(150, 6), 50, "3/2"),
    ("IC", "combined", metre(120, 3), metre(80, 2, 3), 240, "2/3"),
]


@pytest.mark.parametrize(("kind", "family", "before", "after", "pivot", "ratio"), ROWS)
def test_each_row_of_the_class_table(kind, family, before, after, pivot, ratio):
    change = classify(before, after)
    assert (change.type, change.family, change.pivot, change.ratio) == (kind, family, pivot, ratio)
    assert classify(after, before).type == kind


def test_rates_part_at_four_percent():
    assert [classify(metre(100), metre(bpm)).type for bpm in (103.9, 104.1)] == ["NoMo", "TM"]
    assert classify(Meter(""), Meter("")).type == "NoMo"


def test_the_half_bar_counts_in_bars_of_four_and_six():
    slow = {beats: metre(420, beats).levels[:-2] for beats in range(2, 8)}
    assert slow == {2: (210,), 3: (140,), 4: (105, 210), 5: (84,), 6: (70, 140), 7: (60,)}


def test_labels_go_on_past_z():
    assert [section_label(n) for n in (0, 25, 26, 27, 702)] == ["A", "Z", "AA", "AB", "AAA"]
