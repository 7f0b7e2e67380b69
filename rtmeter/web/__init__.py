"""The stage monitor: one page, and the server that feeds it."""
