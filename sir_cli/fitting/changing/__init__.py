"""A fit whose beta takes a new value at even steps: `--beta-every`."""
