"""``python -m fbcopt``."""

from fbcopt._edge.cli.app import main

if __name__ == "__main__":
    main()
