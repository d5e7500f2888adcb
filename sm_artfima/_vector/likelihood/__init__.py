"""The exact Gaussian likelihood of a vector process, and its derivatives."""
