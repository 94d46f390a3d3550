"""From a forecast to a roster: how many drivers in each hour, and on which shifts."""
