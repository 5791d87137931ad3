"""What the commands compute. Nothing here prints or parses flags."""
