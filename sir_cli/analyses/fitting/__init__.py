"""Fitting a model to an outbreak's counts."""
