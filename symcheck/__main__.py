from symcheck.cli.main import main

main()
