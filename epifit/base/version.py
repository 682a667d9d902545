"""The version of the one distribution that holds all three packages."""

__version__ = "0.2.0"
