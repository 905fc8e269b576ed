"""Best responses: exact in expected payoff, by search in win probability."""
