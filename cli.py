"""Runs taxiduck from a checkout: `python cli.py --help`. The installed command is `taxiduck`."""

from taxiduck.commands import main

if __name__ == "__main__":
    main()
