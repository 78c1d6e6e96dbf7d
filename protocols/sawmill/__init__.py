"""The gang saw: set-up, blade checks and cutting trials."""
