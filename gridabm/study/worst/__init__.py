"""The attack that hurts a grid most."""
