"""Mode search, priors, samplers and forecasting, on plain arrays."""
