"""Shortcuts that prove outages of circuits or lines harmless, so that their cascades need not be followed."""
