"""The correction service: GSP Group Correction Factors and corrected BM Unit volumes."""
