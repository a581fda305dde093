"""Figures to judge an enhancement by."""
