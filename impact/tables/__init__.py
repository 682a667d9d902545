"""What the input tables share: cells, years, seasons and variables."""
