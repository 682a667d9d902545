"""From cases to decisions: pooling, valuation, years of life, who benefits, and comparisons."""
