"""Draws a picture, in the terminal or in a file."""
