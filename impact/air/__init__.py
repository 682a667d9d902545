"""Air quality: monitors, their rollback, and the surfaces interpolated from them."""
