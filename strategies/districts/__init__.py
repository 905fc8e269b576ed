"""Stations that share a seat: filling, bounds, prices, the stuffer's search, and mixing."""
