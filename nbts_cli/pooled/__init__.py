"""What is learned from all genes: priors, decoys and error rates."""
