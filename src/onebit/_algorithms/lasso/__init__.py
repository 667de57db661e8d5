"""The lasso path: its points, its working set and the choice among them."""
