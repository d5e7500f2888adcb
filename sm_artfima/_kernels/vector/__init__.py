"""Compiled code for several responses."""
