"""What the agent and the service share: signal names, times, units, the wire format and the table reader."""
