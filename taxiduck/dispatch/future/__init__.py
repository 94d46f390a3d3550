"""Days that have not happened: synthetic requests, drawn from a forecast's scenarios."""
