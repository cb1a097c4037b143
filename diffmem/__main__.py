from diffmem.cli import main

main()
