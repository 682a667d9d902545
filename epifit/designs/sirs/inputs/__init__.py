"""From the tables to areas, calendars, populations and regressions."""
