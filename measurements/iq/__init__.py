"""What IQ samples show without being decoded."""
