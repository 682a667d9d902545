"""What an impact run returns, and its layouts."""
