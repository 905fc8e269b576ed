"""Players who learn from one election to the next, and have never heard of the equilibrium."""
