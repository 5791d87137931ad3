"""From flags and tables to batches of complete, checked scenarios."""
