import pytest

from rtmeter.signature import Signature


@pytest.mark.parametrize(
    "written", [Signature(7, 8, (2, 2, 3)), Signature(5, 4), Signature(6, 8), Signature(11, 16)]
)
def test_a_bar_that_is_cut_or_lengthened_keeps_its_beat(written):
    for beats in range(1, 33):
        bar = written.with_beats(beats)
        assert (bar.beats, bar.beat_quarters) == (beats, written.beat_quarters)
        assert sum(bar.groups) in (0, bar.count)
