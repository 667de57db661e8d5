"""``python -m onebit`` is the same as ``onebit``."""

from onebit._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
