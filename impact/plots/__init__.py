"""Figures and maps, drawn from tables."""
