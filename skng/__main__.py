"""``python -m skng``, the same as the ``skng`` command."""

from skng.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
