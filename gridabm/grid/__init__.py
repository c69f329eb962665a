"""The Grid value, the growth model, readers and named grids."""
