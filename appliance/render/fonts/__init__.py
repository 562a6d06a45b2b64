"""The typeface of PDFs and pictures. It ships with the product, since a Pi may have no fonts."""

from pathlib import Path

REGULAR = Path(__file__).with_name("DejaVuSans.ttf")
BOLD = Path(__file__).with_name("DejaVuSans-Bold.ttf")
