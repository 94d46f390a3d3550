"""Download the files that TLC and NOAA publish, and keep them in the workspace."""
