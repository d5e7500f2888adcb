"""The results of the vector model: their methods, summaries and figures."""
