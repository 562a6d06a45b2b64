"""The service-area survey of PMR 2016, from plans and readings to results."""
