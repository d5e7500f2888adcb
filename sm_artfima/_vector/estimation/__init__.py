"""Maximum likelihood and posterior sampling for the vector model."""
