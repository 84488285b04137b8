"""`python -m service` is the `afwatch` command; `serve` starts its children this way."""

from service.cli import main

if __name__ == "__main__":
    main()
