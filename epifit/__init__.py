"""Estimate concentration-response functions."""
