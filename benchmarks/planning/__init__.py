"""Plans against the real weeks that followed."""
