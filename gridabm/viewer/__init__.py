"""The browser page. Only `page`, `widget` and `server` need the viewer extra."""
