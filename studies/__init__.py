"""Study files, end to end."""
