"""Arrays in, arrays out: clusters, line loads, centrality, swing and basin stability."""
