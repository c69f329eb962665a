"""The result folder: its journal of finished runs, its tables and its manifest."""
