"""Reading files, calendars, lags and units."""
