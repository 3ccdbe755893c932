"""Splitting: following a population of failed frames down to ever fewer erasures."""
