"""How fast and how small Minga is, beside Node-RED and InfluxDB. docs/performance.md has the method."""
