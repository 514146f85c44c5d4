"""What each figure shows, for the plots and the report alike. Nothing here loads Matplotlib."""
