"""Fitting tables that are too large for memory."""
