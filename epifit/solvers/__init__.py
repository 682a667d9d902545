"""The Newton core and its likelihoods."""
