"""The ``fbcopt`` program, and ``python -m fbcopt``."""

from fbcopt._cli import interrupt


def main() -> None:
    """Watch for Ctrl-C first, since even the imports take time."""
    try:
        interrupt.watch()
        from fbcopt._cli import app

        app.main()
    except KeyboardInterrupt:
        interrupt.leave()


if __name__ == "__main__":
    main()
