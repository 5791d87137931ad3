"""Pictures of tables. A table is read, a Picture is composed from it, and that is drawn."""
