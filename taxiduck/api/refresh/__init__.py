"""What cron runs: `refresh`, and the check that a monitor makes."""
