"""What the agent and the service share: signal names, times, the wire format and the table reader."""
