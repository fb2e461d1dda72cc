"""What the compiled kernels share: their cache and vector instructions."""
