"""Sets a fit's status. `verdict` is the way in."""
