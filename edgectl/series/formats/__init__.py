"""Files that are no plain table. Each module is imported only for a file that needs it."""
