"""The simulated site. It sits below the drivers and shares no estimator with the checks."""
