from be_lib.cli import main

main()
