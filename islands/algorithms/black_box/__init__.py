"""`black-box`: the search for a problem of which nothing is known but its scores.

Where plans are costly it is Bayesian optimisation, and where they are cheap a decomposition, or
for real variables an evolutionary algorithm.
"""
