"""Work that is done once for each point: its equilibria, their stability, and the search of the Lyapunov candidates."""
