"""Every single outage of a grid, or every pair, followed through its cascade."""
