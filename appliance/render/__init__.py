"""Charts, PDFs, and values as text."""
