"""From the options and tables to matched sets."""
