"""The lasso by conjugate gradients, for supports that outgrow the working set."""
