from settlewatch_cli.main import main

main()
