"""Best responses, and bounds on them: exact in expected payoff, by search in win probability.

`best_response` is the front. What depends on the election rule is in that rule's analysis,
`plebiscite` or `parliament`; the searches know only a `win_model`.
"""
