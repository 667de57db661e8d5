"""Every kind of matrix, behind the one interface in `base`."""
