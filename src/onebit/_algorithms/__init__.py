"""What to compute, in terms of the sensing interface and the kernels."""
