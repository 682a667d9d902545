"""Meta-analysis of coefficient vectors with their covariances."""
