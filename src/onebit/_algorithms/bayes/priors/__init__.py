"""What is believed of x before the bits are seen."""
