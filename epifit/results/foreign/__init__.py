"""Models of statsmodels, lifelines and ArviZ: theirs as response functions, and our fits as theirs."""
