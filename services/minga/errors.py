"""Mistakes that a person can put right. Each door shows them as one message, with no traceback."""

from minga.i18n import Language, Translator


class InputError(Exception):
    """Bad input. The message names the cause and, where there is one, the remedy."""

    http_status = 422

    def __init__(self, message: str, /, **fields: object) -> None:
        super().__init__(message)
        self.message = message
        self.fields = fields

    def text(self, language: Language) -> str:
        return Translator(language).gettext(self.message, **self.fields)

    def __str__(self) -> str:
        return self.text("en")


class NotFoundError(InputError):
    """The thing named does not exist, or belongs to another cooperative."""

    http_status = 404


class ConflictError(InputError):
    """The thing named already exists, or its state does not allow the change."""

    http_status = 409


class ForbiddenError(InputError):
    """The caller's role does not allow this."""

    http_status = 403


class TooLargeError(InputError):
    """More was sent than a request may hold."""

    http_status = 413


class UnavailableError(InputError):
    """The same request may work later."""

    http_status = 503
