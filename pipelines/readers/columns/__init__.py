"""Finding the columns that a user named, and converting their cells."""
