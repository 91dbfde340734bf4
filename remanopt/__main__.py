"""`python -m remanopt`."""

from remanopt.cli import main

if __name__ == "__main__":
    main()
