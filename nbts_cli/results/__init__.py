"""What is stored: the manifest, the tables and the folder."""
