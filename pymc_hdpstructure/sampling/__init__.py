"""Running chains until they can be trusted, and gathering their draws."""
