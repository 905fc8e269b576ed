"""Arrays, roots, Gaussian tails and rounding. Nothing here knows the game."""
