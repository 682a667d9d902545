"""Power, events needed and the smallest detectable effect, before any outcome is seen."""
