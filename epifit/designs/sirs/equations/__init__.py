"""The epidemic, its parameters and the likelihood of admissions."""
