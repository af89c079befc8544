"""What writes the manual's generated pages, and what makes a site of all pages. `make pages` and `make docs` run it."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
