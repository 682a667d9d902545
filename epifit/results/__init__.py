"""What every design returns, and what can be asked of it."""
