"""`python -m studies` is the `epifit` command."""

from studies.cli import main

if __name__ == "__main__":
    main()
