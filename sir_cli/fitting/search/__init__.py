"""Finds the point that fits best. `best` is the way in."""
