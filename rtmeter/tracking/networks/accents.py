"""The accent networks, and the gate that hears whether a drum kit plays alone."""

import numpy as np

from dsp_kernels.experts import Experts
from rtmeter.tracking.networks.weights import recurrent_network

_PRIOR_STEPS = 2  # for which the gate's first opinion, that either is as likely, stands


def accent_experts() -> Experts:
    """At rest."""
    networks = recurrent_network("accents"), recurrent_network("kit_accents")
    return Experts(networks, recurrent_network("kit_gate"), np.array([0, _PRIOR_STEPS], np.float32))
