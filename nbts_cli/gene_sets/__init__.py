"""Which gene sets each lncRNA goes with, beyond the background of a finished run."""
