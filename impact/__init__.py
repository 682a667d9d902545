"""Apply concentration-response functions to air quality and people."""
