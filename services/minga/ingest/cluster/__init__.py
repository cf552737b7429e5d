"""Several ingest workers on PostgreSQL, each with whole cooperatives."""
