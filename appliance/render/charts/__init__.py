"""Charts: one description of each, drawn as SVG for the pages and into PDFs and pictures."""
