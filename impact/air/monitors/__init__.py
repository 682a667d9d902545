"""Measurements at sites, and the readers of their files."""
