"""The checks that every fit makes of its own model."""
