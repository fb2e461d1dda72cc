"""The paper's method: a gene's scores and estimates, and the priors of `bayes`."""
