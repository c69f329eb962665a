"""Questions that take many runs. Each has a folder or a file, and all share `parallel` and `store`."""
