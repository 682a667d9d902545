"""Lowering monitor values by a percentage, by an increment or to a standard."""
