"""The causal tracker. It knows nothing of devices, files or outputs."""
