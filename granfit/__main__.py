from granfit.cli import main

main()
