"""Every view and macro, one to a file. It is a package so that an install can find the folder."""
