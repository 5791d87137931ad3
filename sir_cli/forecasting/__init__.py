"""Forecasts of the counts that will be reported, and their scores."""
