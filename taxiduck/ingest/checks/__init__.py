"""Is a reading believable as what it claims to be? What is surely wrong is refused, and a doubt is a warning."""
