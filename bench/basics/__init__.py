"""What every room uses: errors, units, the clock, blocks of samples, settings, formulas and wording."""
