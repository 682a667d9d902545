"""From values at monitors to values at places."""
