"""Life tables, and years of life and of health."""
