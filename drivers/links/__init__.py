"""Real transports. Their libraries block, so each works on threads of its own."""
