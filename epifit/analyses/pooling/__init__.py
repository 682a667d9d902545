"""Fitting each series alone, then pooling."""
