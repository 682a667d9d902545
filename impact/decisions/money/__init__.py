"""Putting a money value on cases."""
