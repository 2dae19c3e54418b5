"""Addresses in object storage, and keeping credentials out of all that is recorded."""

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Self

from choicechain.support.errors import InputError


@dataclass(frozen=True)
class Provider:
    """`library` implements fsspec for it, and comes with choicechain's `extra`."""

    scheme: str
    library: str
    extra: str
    credentials: str


S3 = Provider("s3", "s3fs", "s3", "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE")
GOOGLE = Provider("gs", "gcsfs", "gcs", "GOOGLE_APPLICATION_CREDENTIALS")
AZURE = Provider("abfs", "adlfs", "azure", "AZURE_STORAGE_CONNECTION_STRING")
_PROVIDERS = {
    **dict.fromkeys(("s3", "s3a"), S3),
    **dict.fromkeys(("gs", "gcs"), GOOGLE),
    **dict.fromkeys(("abfs", "abfss", "az"), AZURE),
}
_SCHEME = re.compile(r"\s*([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
# A password may hold a slash. Azure writes container@account, and AWS an access point's ARN.
_LOGIN = re.compile(
    r"(?<=://)(?!arn:aws)(?:[^/\s:]*:\S*@|[^/\s]+@(?![\w-]+\.(?:dfs|blob)\.core\.windows\.net))"
)
_SIGNATURE = re.compile(r"(://[^\s?]*)\?[\w.-]+=[^\s\"']*")
_SECRET_VARIABLE = re.compile(
    r"(AWS|AZURE|GOOGLE|FSSPEC)_\w*(KEY|KEY_ID|SECRET|TOKEN|PASSWORD|CONNECTION_STRING)"
)
_SHORTEST_SECRET = 6  # Hiding every "a" would tell what the secret is, and spoil the message.


def is_address(text: str) -> bool:
    return _SCHEME.match(text) is not None


def refuse_credentials(text: str, where: str) -> None:
    """Names and settings go into logs, manifests and Prefect's records, so none may hold one."""
    if _LOGIN.search(text) or _SIGNATURE.search(text) or re.search(r"(^|\s)password\s*=", text):
        raise InputError(
            f"{where} holds an address with a login or a signature, which would be recorded. "
            "Give a bucket's credentials in its library's variables, such as AWS_ACCESS_KEY_ID, "
            "and a database's address in input.postgres or publish.postgres."
        )


def without_credentials(message: str) -> str:
    """Return a library's message, fit to be shown."""
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.fullmatch(name) and len(value) >= _SHORTEST_SECRET:
            message = message.replace(value, "***")
    return _SIGNATURE.sub(r"\1", _LOGIN.sub("***@", message))


@dataclass(frozen=True)
class Address:
    """An object, a prefix or a glob. Each has one spelling, so that the ledger knows it again."""

    provider: Provider
    bucket: str
    key: str

    @classmethod
    def parse(cls, text: str, where: str) -> Self:
        refuse_credentials(text, where)
        scheme = _SCHEME.match(text)
        provider = _PROVIDERS.get(scheme[1].lower()) if scheme else None
        if scheme is None or provider is None:
            raise InputError(
                f"{where} can be on this machine, or at s3://, gs:// or abfs://. Mount any other "
                "place; PostgreSQL has the settings input.postgres and publish.postgres."
            )
        bucket, _, key = text[scheme.end() :].partition("/")
        if not re.fullmatch(r"[\w.$-]+(@[\w.-]+)?|arn:aws[\w:-]+", bucket):
            # It is not quoted, as it may be a login with its @ left out.
            raise InputError(
                f"{where} does not start with one bucket's name. Write it like "
                f"{provider.scheme}://bucket/folder; a server of your own goes in AWS_ENDPOINT_URL."
            )
        if find_spec(provider.library) is None:
            raise InputError(
                f"{provider.scheme}:// needs {provider.library}. Install choicechain with its "
                f"extra `{provider.extra}`."
            )
        return cls(provider, bucket, key)

    def __str__(self) -> str:
        return f"{self.provider.scheme}://{self.bucket}/{self.key}"

    def at(self, key: str) -> Self:
        return type(self)(self.provider, self.bucket, key)

    def joined(self, name: str) -> Self:
        return self.at(f"{self.key.rstrip('/')}/{name}".lstrip("/"))


def address_in(place: str | os.PathLike[str], where: str) -> Address | None:
    """Return the address that this is, if any. A `Path` has lost one of its two slashes."""
    text = re.sub(r"^([a-z][a-z0-9]+):[/\\](?!/)", r"\1://", os.fsdecode(place))
    return Address.parse(text.replace(os.sep, "/"), where) if is_address(text) else None
