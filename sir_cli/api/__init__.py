"""The Python interface. Its public names are those that `sir_cli` exports."""
