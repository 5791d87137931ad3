"""Reads the groups and their contacts, starts each group, and gives each its rows. Only --groups loads this."""
