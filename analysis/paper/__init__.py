"""Galindo-González, Angulo-Garcia and Osorio (2020), reproduced through the public interface alone."""
