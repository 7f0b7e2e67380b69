"""The small networks, and their weights."""
