"""The parts of `sensitivity`. `analysis` is the way in."""
