"""What every command shares: parsing, help, messages and output."""
