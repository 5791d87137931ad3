"""Holds the demand for beds against their number: `capacity` and `beta-star`."""
