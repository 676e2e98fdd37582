from trophic.cli import main

main()
