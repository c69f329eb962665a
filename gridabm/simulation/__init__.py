"""One run: the Mesa model and its bus agents, SimPy events, strategies and the scenario schema."""
