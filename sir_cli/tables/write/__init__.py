"""Writes tables. Nothing here imports the reader, so a command that reads no table starts sooner."""
