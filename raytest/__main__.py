"""`python -m raytest`."""

from raytest._cli import main

main()
