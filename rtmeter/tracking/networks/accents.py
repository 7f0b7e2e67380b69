"""The accent networks, and the gate that hears whether a drum kit plays alone."""

import numpy as np

from dsp_kernels.experts import Experts
from rtmeter.tracking.networks.weights import recurrent_network


def accent_experts() -> Experts:
    """At rest."""
    networks = recurrent_network("accents"), recurrent_network("kit_accents")
    return Experts(networks, recurrent_network("kit_gate"), np.zeros(2, np.float32))
