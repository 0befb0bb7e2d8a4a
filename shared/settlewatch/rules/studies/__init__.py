"""The arithmetic of the band and cover studies."""
