"""Cox regression of cohorts."""
