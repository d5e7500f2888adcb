"""Order selection, backtests, seasonal adjustment and other jobs built on the models."""
