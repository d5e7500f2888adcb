"""The error process: orders, parameter maps, spectrum, autocovariance, simulation."""
