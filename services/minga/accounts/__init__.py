"""Who may do what: users, their sessions, and API tokens."""
