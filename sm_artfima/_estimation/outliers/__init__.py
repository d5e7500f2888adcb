"""The search for outliers, level shifts and transient changes."""
