"""The paper's own game: Theorem 1, Algorithms 1 and 2, and the equilibrium of a levelling."""
