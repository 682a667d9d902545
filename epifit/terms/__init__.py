"""Formulas, bases and contrasts."""
