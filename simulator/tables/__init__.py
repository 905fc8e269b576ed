"""Matching a user's values to stations by id, and the rules of a station table."""
