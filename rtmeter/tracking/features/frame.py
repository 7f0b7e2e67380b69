"""What is known of each frame, column by column."""

from rtmeter.tracking.features.chroma import HARMONY_RATES
from rtmeter.tracking.features.superflux import GROUPS

FRAME_HZ = 50
# The features: each group's rise, then its new notes, then its level; and harmonic change.
FEATURES = 3 * GROUPS + 2 * len(HARMONY_RATES)
# The accents: five probabilities of a stroke, a distribution over the present phase of the beat,
# and the probabilities that music is playing, and that people are heard with no music.
BEAT, DOWNBEAT, KICK, SNARE, CYMBAL, FIRST_PHASE = range(6)
PHASES = 16
MUSIC, PEOPLE, OUTPUTS = range(FIRST_PHASE + PHASES, FIRST_PHASE + PHASES + 3)
# How long after a beat or a downbeat its output peaks.
BEAT_DELAY_FRAMES = 3
DOWNBEAT_DELAY_FRAMES = 12
# A row is the features, the chroma and the accents. A frame is a row without the rises.
CHROMA_AT, ACCENTS_AT, INPUTS = FEATURES, FEATURES + 24, FEATURES + 24 + OUTPUTS
FRAME_COLUMNS, ACCENTS = INPUTS - GROUPS, slice(ACCENTS_AT - GROUPS, None)
CHORD_CHANGE = 2 * GROUPS + len(HARMONY_RATES) + 1  # in a frame: against the last 0.7 s
