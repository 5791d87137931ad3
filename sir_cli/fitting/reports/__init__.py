"""The forms in which a fit is written."""
