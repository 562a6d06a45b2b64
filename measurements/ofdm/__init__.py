"""What every OFDM receiver needs: carrier layouts, resampling, equalising and quality figures.

Nothing is imported here, so that `carriers` and `reception` load without numba and scipy.
"""
