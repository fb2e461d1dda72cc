"""One gene's three stages, on arrays: estimate γ, select β, and refit β and α."""
