"""Parts that several models share: splines, random effects and likelihoods."""
