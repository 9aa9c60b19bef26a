"""Finding a maximum from several starts."""
