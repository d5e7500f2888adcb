"""Compiled loops on plain arrays; they run without the GIL."""
