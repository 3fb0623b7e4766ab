"""What happens within one period, for any preferences and budget: utility, cash and hours."""
