"""From files and other libraries' objects to a Grid. `detect` picks the reader, and `assemble` ends each."""
