"""What float64 cannot decide, with more digits: rates, equilibria and the signs of eigenvalues, on Arb's balls.

Everything here works on one state at a time, and takes about a thousand times as long as in a lane.
"""
