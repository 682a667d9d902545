"""Poisson time series with joint effects."""
