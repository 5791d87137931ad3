"""The command line: each module parses one subcommand's flags and calls an analysis."""
