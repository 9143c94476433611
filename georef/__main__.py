from georef.cli import main

main()
