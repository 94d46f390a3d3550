"""Live feeds: streams of small trip files, which are compacted into one source for each day or month."""
