"""Parameters that are given as distributions."""
