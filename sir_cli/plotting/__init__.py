"""Pictures of tables, in the terminal and in files."""
