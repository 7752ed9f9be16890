"""What is known of languages and vendors, as data."""
