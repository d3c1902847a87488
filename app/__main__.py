"""`python -m app` is the `enbase` command."""

from app.cli import main

main()
