"""Maps of plain features, for a survey and for a prediction."""
