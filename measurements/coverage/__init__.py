"""The service-area survey of PMR 2016, as functions from plans and readings to judgements."""
