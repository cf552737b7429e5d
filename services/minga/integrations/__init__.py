"""Other programs that Minga feeds or configures: InfluxDB, Grafana and Mosquitto."""
