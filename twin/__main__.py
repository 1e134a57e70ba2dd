"""`python -m twin` is the same as `twin`."""

from twin.cli.main import main

if __name__ == "__main__":
    main()
