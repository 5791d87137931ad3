"""Changes during a run, from the text of `--at` to columns of numbers."""
