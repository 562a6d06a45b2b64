"""The ground under a prediction's paths: distances, heights, the sea and borders."""
