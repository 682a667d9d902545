"""Running a study: loading it, the order of its steps, and its output."""
