"""Arrays in files: reading them and writing them."""
