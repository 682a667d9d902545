"""The steps of a run, each mapping a part of the study file onto the Python API."""
