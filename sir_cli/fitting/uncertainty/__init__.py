"""Three ways to measure how sure an estimate is: `profile`, `bootstrap`, and `posterior` with its `chains`."""
