"""Scenarios: their schema, their files, and the checks that come before any run."""
