"""A whole run: its steps, pools, shards, checkpoints, the cut-off and merging."""
