"""Concentrations by cell, and the readers of their files."""
