"""Turns a table into counts over time. `data` is the way in."""
