"""Reads spreadsheets: `workbooks.py` chooses a sheet, which a reader for its format turns into cells."""
