"""How likely a beat is to be right."""

import math
from typing import NamedTuple

from rtmeter.configuration.tracking import ConfidenceSettings


class Signs(NamedTuple):
    """Each runs from 0 to 1."""

    metred: float = 0.0  # the metre network's belief that there is a metre
    agreement: float = 0.0  # its belief in this tempo
    mass: float = 0.0  # the pulse filter's belief in this tempo and phase
    support: float = 0.0  # the beat accent on the last few beats
    entropy: float = 1.0  # of the metergram


def confidence_of(signs: Signs, settings: ConfidenceSettings) -> float:
    log_odds = (
        settings.bias
        + settings.metred_weight * signs.metred
        + settings.agreement_weight * signs.agreement
        + settings.mass_weight * signs.mass
        + settings.support_weight * signs.support
        + settings.entropy_weight * signs.entropy
    )
    return 1 / (1 + math.exp(-log_odds))
