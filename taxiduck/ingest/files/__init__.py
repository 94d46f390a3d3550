"""Files as people save them, opened as tables that DuckDB can scan."""
