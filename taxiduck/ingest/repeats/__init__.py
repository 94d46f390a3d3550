"""Nothing counts twice within one file, as it would where two exports were joined into one table."""
