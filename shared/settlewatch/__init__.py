"""The library that every Settlewatch service is built on."""
