"""Cohorts: the people of whom some conditions hold."""
