"""The operator's window. Nothing else imports Qt."""
