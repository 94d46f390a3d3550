"""Pages that open offline: the report for planners and the map for drivers."""
