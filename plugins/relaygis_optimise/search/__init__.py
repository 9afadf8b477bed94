"""Good networks, quickly: a greedy start, and annealing.

Takes a `Task`. Gives ever better networks to the `Incumbent`. Start at `rounds.py`.
Under `min_servers`, `max_links` or `min_donors` the annealing is that of `ruled.py`. Under
`max_load` it is that of the `interference` package.
"""
