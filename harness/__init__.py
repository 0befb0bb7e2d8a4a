"""Real Kafka and Redis, and the services on them, for tests and trials. Not shipped."""
