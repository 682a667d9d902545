"""Who lives where, and how often they fall ill."""
