"""What lies within reach: matrices and areas."""
