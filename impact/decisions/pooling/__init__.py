"""Pooling cases, and pooling coefficients."""
