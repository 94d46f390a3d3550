from taxiduck.commands import main

main()
