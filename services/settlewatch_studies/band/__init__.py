"""The band study: what a Trading Neutrality Band would do [P26]."""
