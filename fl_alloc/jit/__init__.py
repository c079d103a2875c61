"""Running kernels as plain Python or as machine code, and keeping that code between runs."""
