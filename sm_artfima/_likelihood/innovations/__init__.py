"""The objectives: a Gram matrix under a steady law of innovations, and otherwise a sum of rows."""
