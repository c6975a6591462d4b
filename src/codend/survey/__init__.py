"""Stratified surveys, their indices, and models of their strata."""
