"""`analyze`: what the differential equations of a model say, at the start and in the long run."""
