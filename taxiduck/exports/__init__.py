"""Results as files: CSV, Parquet, JSON, workbooks and GeoJSON."""
