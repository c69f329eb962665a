"""The paper's reproduction and the benchmarks. Not part of the installed package."""
