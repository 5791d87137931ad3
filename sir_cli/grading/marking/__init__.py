"""Marks a class: reads the lab file, draws each student's values, runs the programs, and reports."""
