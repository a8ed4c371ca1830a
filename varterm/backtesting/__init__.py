"""The rolling engine, test statistics and the traffic light."""
