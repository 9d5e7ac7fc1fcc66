"""`python -m monitor` is the `linkmon` command."""

from monitor.cli.main import main

main()
