"""Field strengths, protection ratios and interference, by Chester 1997, Zagreb 2004 and PMR."""
