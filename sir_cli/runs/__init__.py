"""Runs scenarios in the kernel: jobs, their events and stop rules, and what to say when a run fails."""
