"""Says what is fixed and what is unknown, and how plausible any point is. `pose` is the way in."""
