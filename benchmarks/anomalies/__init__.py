"""How often `anomalies` calls a day unusual, in synthetic counts and in real cities."""
