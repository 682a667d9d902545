"""The steps that turn monitors into exposures."""
