"""What all genes share, and what that makes of one profile."""
