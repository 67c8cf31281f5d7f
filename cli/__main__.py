from greenlane.cli.app import main

main()
