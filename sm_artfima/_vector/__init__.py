"""Several responses at once: `VARTFIMA`, its likelihood, its fit and its results."""
