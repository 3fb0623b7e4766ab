"""The economy to first order around its steady state: responses, moments and likelihood."""
