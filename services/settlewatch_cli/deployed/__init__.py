"""Commands that run, or talk to, a deployment on Kafka and Redis."""
