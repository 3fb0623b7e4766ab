"""What is measured on solved households: inequality, MPCs, errors and welfare."""
