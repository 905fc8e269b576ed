"""Win probability, for any races: models, searches, the double oracle and the tied election."""
