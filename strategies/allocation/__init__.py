"""Spending a budget: water-filling, levelling, and the cost of seats."""
