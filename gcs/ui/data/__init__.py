"""What the window shows and edits, apart from how it is drawn. Nothing here loads Qt."""
