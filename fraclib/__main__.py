"""`python -m fraclib`."""

from .cli import main

raise SystemExit(main())
