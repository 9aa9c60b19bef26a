"""What lies behind each kind of public law: plain classes for the rest of the package, reached by `engine_of`."""
