"""`make chaos`: a synthetic market through every service while everything around it fails."""
