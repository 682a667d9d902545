"""Health functions: from a change in concentrations to a change in cases."""
