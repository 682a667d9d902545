"""From matched sets, in blocks, to a fit."""
