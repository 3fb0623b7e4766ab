"""Choosing parameters: to hit targets, to match moments or to maximise an outcome."""
