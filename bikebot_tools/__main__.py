"""`python -m bikebot_tools` is the `bikebot` command."""

from bikebot_tools.cli import main

main()
