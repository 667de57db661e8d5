"""Check arguments, run the algorithms, build results and warn."""
