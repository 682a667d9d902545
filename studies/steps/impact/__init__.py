"""The steps that apply functions to air and people."""
