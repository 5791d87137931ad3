"""Fits with a random method, which allow for chance in transmission. `search` is the way in."""
