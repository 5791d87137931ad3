"""The version, apart from the package's public names, which lie above the command line."""

__version__ = "0.3.0"
