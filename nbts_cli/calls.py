"""How scores become calls."""

MIN_STORED_SCORE = 0.01
SCORE_DECIMALS = 4
# --fdr never spends its allowance on pairs that are more likely false than true.
MIN_PROBABILITY = 0.5001
