"""The steps that fit or plan a model."""
