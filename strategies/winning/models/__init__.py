"""The win probability as a function that can be searched, and the choice among its models."""
