"""Files generated from the command tree: shell completions, the man page and the reference page."""
