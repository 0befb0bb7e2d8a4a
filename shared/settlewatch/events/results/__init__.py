"""The results that services publish, a module for each service."""
