"""What `FiscalOLGModel` needs beyond its equations: reforms as paths, and the Laffer curve."""
