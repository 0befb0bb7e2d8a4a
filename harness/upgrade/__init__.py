"""`make upgrade`: from the first release to this one, on the same servers, by the manual."""
