"""The errors and the warning that symclaims raises. Each message names the cause and a remedy."""


class SymclaimsError(Exception):
    """The base of every error that symclaims raises on purpose. Its message names the cause and a remedy.

    Examples
    --------
    >>> try:
    ...     sc.datasets.load("zaire")
    ... except sc.SymclaimsError as error:
    ...     print(error)
    No bundled data is called 'zaire'. Did you mean zaire_1974? ...
    """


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

    Its message names the cause, and the option that settles it.

    Examples
    --------
    To make every doubt an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sc.SymclaimsWarning)
    ...     sc.Portfolio.from_frame({"exposure": [365, 182], "claims": [1, 0]})
    Traceback (most recent call last):
    symclaims.errors.SymclaimsWarning: Column exposure of the frame is read in years, but looks like days...
    """
