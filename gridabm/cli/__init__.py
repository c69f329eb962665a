"""The command line. Commands import their libraries when called, so that `--help` answers at once."""
