"""Reads forecasts from any source and the counts that followed, and holds one against the other."""
