"""Stage two of the fit: which covariates matter."""
