"""The rules of a cascade, as plain functions on a state that is cheap to copy. No agents, and no clock."""
