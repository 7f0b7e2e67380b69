import pytest

from rtmeter import RtmeterError
from rtmeter.text import pick_by_name, printable

NAMES = ["Scarlett 18i8", "Scarlett 2i2", "pulse", "pulse monitor", "Scarlett 2i2"]


def test_printable_spells_out_what_a_terminal_would_obey():
    assert printable("a\x1b[2J\n\x9b\u202e\udcff") == r"a\x1b[2J\n\x9b\u202e\udcff"
    assert printable("Bühne 太鼓 [red]") == "Bühne 太鼓 [red]"


@pytest.mark.parametrize(("wanted", "index"), [("18I8", 0), ("2i2", 1), ("pulse", 2), ("mon", 3)])
def test_part_of_a_name_is_enough_and_a_whole_one_wins(wanted, index):
    assert pick_by_name(wanted, NAMES, "input") == index


@pytest.mark.parametrize(
    ("wanted", "words"), [("scarlett", "more than one.*18i8.*2i2"), ("motu", "no input.*'pulse'")]
)
def test_otherwise_the_choices_are_listed(wanted, words):
    with pytest.raises(RtmeterError, match=words):
        pick_by_name(wanted, NAMES, "input")
