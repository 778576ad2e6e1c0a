"""Records values and events in SQLite, and serves HistoryRead."""
