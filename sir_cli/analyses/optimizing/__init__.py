"""The parts of `optimize`. `analysis` is the way in."""
