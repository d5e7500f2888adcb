"""`AutoARTFIMA`: a workflow that builds a small pool of ordinary fits from the data alone."""
