"""Reads a table for a picture: what its columns mean, and their values."""
