"""GSP Group Correction and line losses [P216]."""
