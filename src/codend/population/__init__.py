"""Age structure, operating models and the simulation of surveys."""
