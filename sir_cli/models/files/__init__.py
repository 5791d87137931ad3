"""Makes a model of the text of a file, in TOML or in SBML."""
