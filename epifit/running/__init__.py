"""Where and how work runs: threads, clusters, compiled kernels and progress."""
