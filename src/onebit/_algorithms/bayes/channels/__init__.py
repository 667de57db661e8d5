"""How a measured value becomes a code."""
