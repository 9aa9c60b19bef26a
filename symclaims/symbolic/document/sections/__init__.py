"""The sections of a mixing law's derivation, one file to a subject."""
