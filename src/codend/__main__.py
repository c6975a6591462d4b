"""Entry point of ``python -m codend``."""

from codend.cli import main

if __name__ == "__main__":
    main()
