"""The interfaces that plugins implement: contracts, riders, behaviours, models, curves, mortality and lattices."""
