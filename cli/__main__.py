"""`python -m ghostrail.cli`."""

from .main import main

raise SystemExit(main())
