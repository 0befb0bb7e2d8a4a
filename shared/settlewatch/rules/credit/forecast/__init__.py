"""The estimates behind a projection: prices, habits of trading, and the errors of both."""
