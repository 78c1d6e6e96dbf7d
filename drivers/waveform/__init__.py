"""Sound and DAQ cards, which play and sample waveforms."""
