"""The errors and the warning that symclaims raises. Each message names the cause and a remedy."""


class SymclaimsError(Exception):
    """Base of every error that symclaims raises on purpose."""


class DeclarationError(SymclaimsError, ValueError):
    """A declaration, or a law file, that does not define a mixing law."""


class ParameterError(SymclaimsError, ValueError):
    """Parameter values or arguments outside their range."""


class DataError(SymclaimsError, ValueError):
    """Claim data that cannot be read or used."""


class UndefinedError(SymclaimsError, ValueError):
    """A quantity that does not exist under this law, such as a premium with an infinite mean."""


class AccuracyError(SymclaimsError, ArithmeticError):
    """A value that could not be computed to the promised accuracy within the stated limits."""


class SymclaimsWarning(UserWarning):
    """A doubt: the result was computed, but may not be what was meant.

    Its message names the cause, and the option that settles it. To make every doubt an error, call
    ``warnings.simplefilter("error", SymclaimsWarning)``.
    """
