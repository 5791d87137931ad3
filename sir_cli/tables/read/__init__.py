"""Reads a table: from bytes to lines, records, a layout and chunks of columns. `table.py` is the way in."""
