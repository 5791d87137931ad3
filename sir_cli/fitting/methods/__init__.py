"""Ways to find the best point of a posterior, and to measure how sure it is."""
