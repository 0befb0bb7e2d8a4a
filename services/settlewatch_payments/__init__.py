"""The cash calendar: what each party pays or is paid on each date, checked against invoices."""
