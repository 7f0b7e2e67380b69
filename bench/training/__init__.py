"""Make the weights that the tracker ships. See docs/training.md."""
