"""Surplus production models and the advice drawn from them."""
