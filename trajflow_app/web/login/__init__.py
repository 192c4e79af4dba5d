"""Logging in, by password or by OAuth."""
