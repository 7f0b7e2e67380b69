"""The position HMM: where the band is in music that is known."""
