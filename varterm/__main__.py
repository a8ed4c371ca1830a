"""`python -m varterm`."""

from varterm.cli.main import main

main()
