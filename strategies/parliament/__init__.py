"""Expected seats: the seat curve, its envelope, filling, and column generation."""
