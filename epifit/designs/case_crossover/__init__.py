"""The case-crossover design, from a small table to a national one read in blocks."""
