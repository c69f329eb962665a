"""The manual as a site that works offline."""
