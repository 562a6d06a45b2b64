"""Field strength by Recommendation ITU-R P.1546-6. Sections and equations are its annex 5's."""
