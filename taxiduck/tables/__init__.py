"""Any file of rows, however it was saved, as a typed table in SQL."""
