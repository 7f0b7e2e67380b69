import pytest

from rtmeter.offline.metergram import spectra_of
from rtmeter.offline.methods.segmentation import Span
from rtmeter.offline.sections import as_played
from rtmeter.synth.pieces import Section
from rtmeter.tracking.metre.classes import meter_of
from rtmeter.tracking.observations import hear_through
from tests.tracking.listening import RATE, play


@pytest.mark.parametrize(("divisions", "subdivision"), [((), 1), ((3,), 3)])
def test_a_beat_is_in_threes_only_if_they_are_played(divisions, subdivision):
    audio = play(Section(138, 12, 3, divisions)).audio
    spectra = spectra_of(hear_through([audio[:, None]], RATE).flux)
    (span,) = as_played([Span(0, 15, meter_of("A", 138, 3, (3,)))], spectra)
    assert (span.meter.subdivision, span.meter.levels[-1]) == (subdivision, 138 * subdivision)
