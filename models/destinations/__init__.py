"""Models of where trips end."""
