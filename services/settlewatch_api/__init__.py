"""The HTTP API and the dashboard, over a read model that the result topics feed."""
