"""Shops, and the optimisation problems that can be posed on one.

Each kind of problem has a folder. The files beside those folders hold the interfaces (`problem.py`
for algorithms, `kind.py` for the rest) and the code that several kinds share.
"""
