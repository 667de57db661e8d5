"""Which entries are nonzero: the working set, the sampler and credible sets."""
