"""Frequency in Hz, in swing physics: governors, load shedding, generator protection, and what is measured."""
