"""`python -m islands`."""

from islands.cli import main

main()
