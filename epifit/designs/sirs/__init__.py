"""The Bayesian model of admissions driven by colds that spread through schools."""
