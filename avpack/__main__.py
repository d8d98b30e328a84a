from avpack.cli import main

main()
