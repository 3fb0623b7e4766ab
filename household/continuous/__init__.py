"""Households in continuous time, after Achdou, Han, Lasry, Lions and Moll (2022)."""
