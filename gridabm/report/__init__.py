"""How results are presented: figures, HTML reports, and tables for the terminal."""
